package shadow

import (
	"crypto/sha256"
	"encoding/hex"
)

// A Mirror remembers an entry, to tell an administrator's edits from ours.
type Mirror struct {
	// Fingerprint stands for the hash. It covers the salt, which is not kept,
	// so it is of no use in guessing.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Seen are the fields as they last were.
	Seen Ageing `json:"seen"`
	// Own are the fields as they would be without us.
	Own Ageing `json:"own"`
}

// NewMirror starts from an entry whose hash has not been seen yet.
func NewMirror(entry Entry) *Mirror { return &Mirror{Seen: entry.Ageing, Own: entry.Ageing} }

// Fingerprint returns what Mirror keeps of the entry's hash, or "" if it has none.
func Fingerprint(entry Entry) string {
	if entry.Secret() == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(entry.Secret()))
	return hex.EncodeToString(sum[:16])
}

// Observe takes in what others have done to the entry.
func (m *Mirror) Observe(entry Entry) (newHash, redated bool) {
	redated = entry.LastChange != m.Seen.LastChange
	seen, own := m.Seen.fields(), m.Own.fields()
	for i, field := range entry.fields() {
		if *field != *seen[i] {
			*seen[i], *own[i] = *field, *field
		}
	}
	if fingerprint := Fingerprint(entry); fingerprint != "" && fingerprint != m.Fingerprint {
		m.Fingerprint = fingerprint
		m.Own.LastChange = entry.LastChange
		return true, redated
	}
	return false, redated
}

// Tighten returns the administrator's own fields, with each replaced by ours
// where ours is stricter. An Empty field of ours asks for nothing, and a Min
// of 0 lifts theirs.
func (m *Mirror) Tighten(ours Ageing) Ageing {
	sooner := func(own, ours int) int {
		if own == Empty || (ours != Empty && ours < own) {
			return ours
		}
		return own
	}
	merged := Ageing{
		LastChange: m.Own.LastChange,
		Min:        max(m.Own.Min, ours.Min),
		Max:        sooner(m.Own.Max, ours.Max),
		Warn:       max(m.Own.Warn, ours.Warn),
		Inactive:   sooner(m.Own.Inactive, ours.Inactive),
		Expire:     sooner(m.Own.Expire, ours.Expire),
	}
	if ours.Min == 0 {
		merged.Min = min(m.Own.Min, 0)
	}
	if ours.LastChange != Empty {
		merged.LastChange = ours.LastChange
	}
	return merged
}

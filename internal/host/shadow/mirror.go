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
	// Locked means that the hash was last seen locked, or gone.
	Locked bool `json:"locked,omitempty"`
	// Seen are the fields as they last were.
	Seen Ageing `json:"seen"`
	// Own are the fields as they would be without us.
	Own Ageing `json:"own"`
	// Intent are the fields that we set out to write. It is stored first, so
	// that after a crash they are not taken for an administrator's.
	Intent *Ageing `json:"intent,omitempty"`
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

// Edits are what others have done to an entry.
type Edits struct {
	NewHash, Redated bool
	// Relocked means that the hash is gone, or has been locked, unlocked or put back.
	Relocked bool
	// SetBack names the limits that have again the value that we had replaced.
	SetBack []string
}

var fieldNames = [...]string{"last change", "min", "max", "warn", "inactive", "expire"}

// Observe takes in what others have done to the entry.
func (m *Mirror) Observe(entry Entry) Edits {
	m.settleIntent(entry.Ageing)
	edits := Edits{Redated: entry.LastChange != m.Seen.LastChange}
	locked := !entry.HasPassword()
	edits.Relocked, m.Locked = locked != m.Locked || entry.Secret() == "", locked
	seen, own := m.Seen.fields(), m.Own.fields()
	for i, field := range entry.fields() {
		if *field == *seen[i] {
			continue
		}
		if i > 0 && *field == *own[i] {
			edits.SetBack = append(edits.SetBack, fieldNames[i])
		}
		*seen[i], *own[i] = *field, *field
	}
	if fingerprint := Fingerprint(entry); fingerprint != "" && fingerprint != m.Fingerprint {
		m.Fingerprint, m.Own.LastChange, edits.NewHash = fingerprint, entry.LastChange, true
	}
	return edits
}

// settleIntent tells from the entry whether our write was made. A write is
// whole, so one field shows it, whatever others have done to the rest.
func (m *Mirror) settleIntent(now Ageing) {
	if m.Intent == nil {
		return
	}
	seen, intent := m.Seen.fields(), m.Intent.fields()
	for i, field := range now.fields() {
		if *field == *intent[i] && *field != *seen[i] {
			m.Seen = *m.Intent
			break
		}
	}
	m.Intent = nil
}

// HasOurMark reports whether the entry still has a limit that only we wrote.
func (m Mirror) HasOurMark(entry Entry) bool {
	m.settleIntent(entry.Ageing)
	seen, own := m.Seen.fields(), m.Own.fields()
	for i, field := range entry.fields() {
		if i > 0 && *field == *seen[i] && *field != *own[i] && *field > 0 && *field < neverDays {
			return true
		}
	}
	return false
}

// Lifted, as our Max, takes the administrator's away.
const Lifted = -2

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
	if ours.Max == Lifted {
		merged.Max = m.Own.Max
		if merged.Max != Empty {
			merged.Max = max(merged.Max, neverDays)
		}
	}
	if ours.Min == 0 {
		merged.Min = min(m.Own.Min, 0)
	}
	if ours.LastChange != Empty {
		merged.LastChange = ours.LastChange
	}
	return merged
}

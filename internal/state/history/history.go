// Package history remembers an account's passwords as slow hashes.
package history

import (
	"crypto/rand"
	"slices"
	"time"

	"uwpolicy/enforce"
)

// keepAtLeast lets a site raise its history back up without having lost any.
// keepAtMost bounds a history that is kept by age.
const (
	keepAtLeast     = 24
	keepAtMost      = 1000
	keepCompromised = 32
	saltBytes       = 16
)

// A History is an account's passwords, the current one first. It is stored
// sealed, as JSON.
type History struct {
	// Salt is shared by new entries, so that one hash checks them all.
	Salt    []byte  `json:"salt"`
	Entries []Entry `json:"entries"`
	// Awaited was approved, and may or may not have happened.
	Awaited *Change `json:"unconfirmed,omitempty"`
}

// A Change is a new password, with what it revealed of the old one.
type Change struct {
	At     time.Time `json:"at"`
	Digest *Digest   `json:"digest"`
	Old    *Entry    `json:"old,omitempty"`
	// OldIsCurrent means that Old is a better entry for the newest password that
	// we know, and not one that was set without us.
	OldIsCurrent bool `json:"old_is_current,omitempty"`
	// Repeats holds the Key of each entry that is of the new password too.
	Repeats []string `json:"repeats,omitempty"`
}

// Apply makes the change's password the current one.
func (h *History) Apply(change Change) {
	if change.Old != nil {
		old := *change.Old
		if change.OldIsCurrent && len(h.Entries) > 0 {
			current := h.Entries[0]
			old.SetAt, old.Was, old.Fingerprints, h.Entries = current.SetAt, current.Was, current.Fingerprints, h.Entries[1:]
		}
		h.Push(old)
	}
	h.Salt, h.Awaited = change.Digest.Salt, nil
	entry := Entry{SetAt: change.At}
	// Setting the same password again must not push others out.
	if change.Old == nil && len(h.Entries) > 0 && slices.Contains(change.Repeats, h.Entries[0].Key()) {
		entry, h.Entries = h.Entries[0], h.Entries[1:]
	}
	entry.learn(change.Digest)
	h.Push(entry)
}

// An Entry is one password. It has a Digest if we saw the password, or else
// the Crypt hash that another program made of it.
type Entry struct {
	SetAt  time.Time `json:"set_at"`
	Digest *Digest   `json:"digest,omitempty"`
	Crypt  string    `json:"crypt,omitempty"`

	// Unconfirmed means that it may be another entry's password under a new salt.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
	// Fingerprints stand for the hashes that shadow has held of it.
	Fingerprints []string `json:"fingerprints,omitempty"`
	// Was is its age and its deadlines, once another entry has replaced it.
	Was *enforce.Password `json:"was,omitempty"`

	// TriedAt is when a directory last accepted it while a change was due.
	TriedAt time.Time `json:"tried_at,omitzero"`

	// Compromised entries are refused for good.
	Compromised bool `json:"compromised,omitempty"`
	// Skeleton is the digest of what its permutations share. It would help to
	// guess the password, so it is only ever made of a dead, compromised one.
	Skeleton *Digest `json:"skeleton,omitempty"`
}

// New returns an empty history.
func New() *History {
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt)
	return &History{Salt: salt}
}

// SetTimes says when each password was set, leaving out the Unconfirmed.
func (h *History) SetTimes() (times []time.Time) {
	for _, entry := range h.Entries {
		if !entry.Unconfirmed {
			times = append(times, entry.SetAt)
		}
	}
	return times
}

// Barred lists the entries that a rule bars, and the place of each in its count.
// An Unconfirmed entry is barred like any other, but moves no password down.
func (h *History) Barred(rule func(setAt []time.Time) int) (entries []Entry, places []int) {
	all := make([]time.Time, len(h.Entries))
	for i, entry := range h.Entries {
		all[i] = entry.SetAt
	}
	ofAll, ofConfirmed, confirmed := rule(all), rule(h.SetTimes()), 0
	for i, entry := range h.Entries {
		place, limit := i, ofAll
		if !entry.Unconfirmed {
			place, limit = confirmed, ofConfirmed
			confirmed++
		}
		if place < limit {
			entries, places = append(entries, entry), append(places, place)
		}
	}
	return entries, places
}

// Push makes the entry the current password.
func (h *History) Push(entry Entry) { h.Entries = slices.Insert(h.Entries, 0, entry) }

// AppendOld adds hashes, given oldest first, behind what is known. It skips
// those that it has, and takes the rest to have been retired just now.
func (h *History) AppendOld(hashes []string, now time.Time) (added int) {
	for _, hash := range slices.Backward(hashes) {
		if !slices.ContainsFunc(h.Entries, func(e Entry) bool { return e.Crypt == hash }) && len(h.Entries) < keepAtMost {
			h.Entries = append(h.Entries, Entry{SetAt: now, Crypt: hash})
			added++
		}
	}
	return added
}

// Trim drops the entries that are past the barred ones and needn't be kept.
func (h *History) Trim(barred int) {
	room, roomForCompromised := min(max(barred, keepAtLeast), keepAtMost), keepCompromised
	kept := h.Entries[:0]
	for _, entry := range h.Entries {
		switch {
		case room > 0 && entry.Unconfirmed:
		case room > 0:
			room--
		case entry.Compromised && roomForCompromised > 0:
			roomForCompromised--
		default:
			continue
		}
		kept = append(kept, entry)
	}
	h.Entries = kept
	h.thinUnconfirmed()
}

// Package history remembers an account's passwords as slow hashes.
package history

import (
	"crypto/rand"
	"slices"
	"time"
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
	// Unconfirmed was approved, and may or may not have happened.
	Unconfirmed *Change `json:"unconfirmed,omitempty"`
}

// A Change is a new password, with what it revealed of the old one.
type Change struct {
	At     time.Time `json:"at"`
	Digest *Digest   `json:"digest"`
	Old    *Entry    `json:"old,omitempty"`
	// OldIsCurrent means that Old is a better entry for the newest password that
	// we know, and not one that was set without us.
	OldIsCurrent bool `json:"old_is_current,omitempty"`
}

// Apply makes the change's password the current one.
func (h *History) Apply(change Change) {
	if change.Old != nil {
		old := *change.Old
		if change.OldIsCurrent && len(h.Entries) > 0 {
			old.SetAt, h.Entries = h.Entries[0].SetAt, h.Entries[1:]
		}
		h.Push(old)
	}
	h.Salt, h.Unconfirmed = change.Digest.Salt, nil
	h.Push(Entry{SetAt: change.At, Digest: change.Digest})
}

// An Entry is one password. It has a Digest if we saw the password, or else
// the Crypt hash that another program made of it.
type Entry struct {
	SetAt  time.Time `json:"set_at"`
	Digest *Digest   `json:"digest,omitempty"`
	Crypt  string    `json:"crypt,omitempty"`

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

// SetTimes says when each password was set.
func (h *History) SetTimes() []time.Time {
	times := make([]time.Time, len(h.Entries))
	for i, entry := range h.Entries {
		times[i] = entry.SetAt
	}
	return times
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
	keep := min(max(barred, keepAtLeast), keepAtMost, len(h.Entries))
	kept := h.Entries[:keep]
	for _, entry := range h.Entries[keep:] {
		if entry.Compromised && len(kept) < keep+keepCompromised {
			kept = append(kept, entry)
		}
	}
	h.Entries = kept
}

package history

import (
	"encoding/hex"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/crypt"
)

const (
	// keepUnconfirmed bounds the work that a change costs, since each hash has its
	// own salt. Of slow hashes fewer are kept, down to keepSlow.
	keepUnconfirmed  = keepAtLeast
	keepSlow         = 4
	keepFingerprints = 16
)

// Key tells an entry from those of other passwords, without hashing.
func (e *Entry) Key() string {
	if e.Digest != nil {
		return hex.EncodeToString(e.Digest.Sum)
	}
	return e.Crypt
}

// State returns Was, which it starts if the entry is older than that field.
func (e *Entry) State() *enforce.Password {
	if e.Was == nil {
		e.Was = &enforce.Password{SetAt: e.SetAt}
	}
	return e.Was
}

// learn makes this the current entry, of a password that we have seen.
func (e *Entry) learn(digest *Digest) {
	e.Digest, e.Crypt, e.Unconfirmed, e.Was = digest, "", false, nil
}

// addFingerprints keeps the first and the latest.
func (e *Entry) addFingerprints(more ...string) {
	for _, fingerprint := range more {
		if fingerprint != "" && !slices.Contains(e.Fingerprints, fingerprint) {
			e.Fingerprints = append(e.Fingerprints, fingerprint)
		}
	}
	if excess := len(e.Fingerprints) - keepFingerprints; excess > 0 {
		e.Fingerprints = slices.Delete(e.Fingerprints, 1, 1+excess)
	}
}

// Retire keeps with the current entry what must return if its password does.
func (h *History) Retire(was *enforce.Password, fingerprint string) {
	if len(h.Entries) > 0 {
		h.Entries[0].Was = was.Clone()
		h.Entries[0].addFingerprints(fingerprint)
	}
}

// MayBeCurrent reports whether only Unconfirmed entries have replaced that one.
func (h *History) MayBeCurrent(place int) bool {
	return !slices.ContainsFunc(h.Entries[:place], func(e Entry) bool { return !e.Unconfirmed })
}

// Merge makes one entry of the current one and those that are the same password,
// and gives current all that belonged to them. digest is nil if only a hash
// showed them to be the same. It reports whether there were any.
func (h *History) Merge(current *enforce.Password, same func(*Entry) bool, digest *Digest) (returned bool) {
	merged, known := h.Entries[0], current.Clone()
	others, inRun := []Entry{}, true
	for _, entry := range h.Entries[1:] {
		// Past the newest confirmed entry lie earlier uses, which that has taken in.
		if !entry.Unconfirmed && !merged.Unconfirmed || !same(&entry) {
			others, inRun = append(others, entry), inRun && entry.Unconfirmed
			continue
		}
		if returned = true; merged.Unconfirmed {
			later := known
			known = entry.State().Clone()
			known.Absorb(later)
		} else {
			known.Absorb(entry.State())
		}
		merged.absorb(entry, inRun)
	}
	if digest != nil {
		merged.learn(digest)
	}
	h.Entries = append([]Entry{merged}, others...)
	if merged.Unconfirmed {
		known.Unconfirmed, known.Earlier = true, current.Earlier
		*current = *known
	} else {
		current.Confirm(*known)
		// A hash can't show whether one of those was this password too.
		current.Unconfirmed = digest == nil && slices.ContainsFunc(others, func(e Entry) bool { return e.Unconfirmed && e.owesMoreThan(current) })
	}
	return returned
}

func (e *Entry) owesMoreThan(other *enforce.Password) bool {
	for demand, due := range e.State().Demands {
		if otherDue, found := other.Demands[demand]; !found || due.Before(otherDue) {
			return true
		}
	}
	return false
}

// absorb takes in an older entry. inRun means that no other password is known to have come between.
func (e *Entry) absorb(older Entry, inRun bool) {
	if inRun && older.SetAt.Before(e.SetAt) {
		e.SetAt = older.SetAt
	}
	if older.Digest != nil {
		e.Digest, e.Crypt, e.Skeleton = older.Digest, "", older.Skeleton
	}
	later := e.Fingerprints
	e.Fingerprints = older.Fingerprints
	e.addFingerprints(later...)
	e.Unconfirmed, e.Compromised = e.Unconfirmed && older.Unconfirmed, e.Compromised || older.Compromised
}

// thinUnconfirmed drops what says least. The rest stay spread over time, so that
// a password's age is still known roughly once it is typed.
func (h *History) thinUnconfirmed() {
	var places []int
	work := 0
	for i, entry := range h.Entries {
		if entry.Unconfirmed {
			places, work = append(places, i), work+crypt.Work(entry.Crypt)
		}
	}
	if work <= keepUnconfirmed || len(places) <= keepSlow {
		return
	}
	// The newest third and the oldest always stay.
	least := slices.MinFunc(places[len(places)/3:len(places)-1], func(a, b int) int { return int(h.worth(a)/time.Second - h.worth(b)/time.Second) })
	if h.Entries[least].Compromised {
		h.Entries[least].Unconfirmed = false // which Trim keeps, within its own bound
	} else {
		h.Entries = slices.Delete(h.Entries, least, least+1)
	}
	h.thinUnconfirmed()
}

// worth is the gap that dropping an entry would leave, or the most there is if
// a deadline would go with it.
func (h *History) worth(place int) time.Duration {
	entry, newer, older := &h.Entries[place], &h.Entries[place-1], &h.Entries[place+1]
	if entry.owesMoreThan(newer.State()) {
		return enforce.Forever
	}
	return newer.SetAt.Sub(older.SetAt)
}

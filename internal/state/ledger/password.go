package ledger

import (
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// followHash takes in a hash that we did not see set. replaced is the fingerprint of the last one.
func (a *Account) followHash(replaced string, firstSight bool) error {
	password, entry := &a.Record.Password, history.Entry{SetAt: a.Now, Crypt: a.Entry.Secret()}
	if !firstSight {
		a.foundHash = "set without the policy's check"
	}
	return a.EditHistory(func(h *history.History) {
		if replaced == "" || len(h.Entries) == 0 {
			*password = enforce.Password{SetAt: a.lastChange(), Initial: replaced == "" && a.MadeLater}
			h.Push(entry)
			return
		}
		h.Retire(password, replaced)
		entry.Unconfirmed = true
		h.Push(entry)
		password.Rehash(a.lastChange())
		known := func(old *history.Entry) bool {
			return old.Crypt == entry.Crypt || slices.Contains(old.Fingerprints, a.Shadow.Fingerprint)
		}
		if a.merge(h, known, nil) {
			a.foundHash += "; an earlier hash was put back"
		} else {
			a.foundHash += "; unconfirmed, as it may be the same password"
		}
	})
}

// Recognise takes in the current password, which was typed or given. keys name
// the other entries that are of it.
func (a *Account) Recognise(digest *history.Digest, keys []string) error {
	return a.EditHistory(func(h *history.History) {
		if len(h.Entries) == 0 {
			return
		}
		wasUnconfirmed, detail := a.Record.Password.Unconfirmed, "it is a new password"
		if a.merge(h, func(old *history.Entry) bool { return slices.Contains(keys, old.Key()) }, digest) {
			detail = "it is an earlier password, and keeps that one's age and deadlines"
		}
		if wasUnconfirmed {
			a.Log(store.Event{Event: store.EventPasswordConfirmed, Detail: detail})
		}
	})
}

func (a *Account) merge(h *history.History, same func(*history.Entry) bool, digest *history.Digest) (returned bool) {
	password := &a.Record.Password
	if !h.Merge(password, same, digest) {
		return false
	}
	password.Returned = a.Now
	if h.Entries[0].Compromised && password.Demands[enforce.DemandListed].IsZero() {
		a.Rules.Demand(password, enforce.DemandCompromised, a.Now)
	}
	return true
}

// SetPassword records a change that was made through PAM.
func (a *Account) SetPassword(change history.Change, origin enforce.Origin) error {
	a.foundHash, a.Unconfirmed = "", false
	return a.EditHistory(func(h *history.History) {
		// pam_unix wrote the new hash a moment ago, and followHash has noted it.
		if a.Entry != nil && len(h.Entries) > 0 && h.Entries[0].Crypt != "" && h.Entries[0].Crypt == a.Entry.Secret() {
			h.Entries = h.Entries[1:]
		} else {
			h.Retire(&a.Record.Password, "")
		}
		a.Record.Password = a.Rules.NewPassword(origin, change.At)
		for place, old := range slices.Backward(h.Entries) {
			if old.Was != nil && slices.Contains(change.Repeats, old.Key()) {
				a.Record.Password.Repeat(old.Was, h.MayBeCurrent(place))
			}
		}
		h.Apply(change)
	})
}

// AwaitChange keeps a change that may yet turn out to have happened. nil drops it.
func (a *Account) AwaitChange(change *history.Change) error {
	a.Unconfirmed = change != nil
	return a.EditHistory(func(h *history.History) { h.Awaited = change })
}

// MarkCompromised refuses the current password, and its permutations, for good.
func (a *Account) MarkCompromised() error {
	return a.EditHistory(func(h *history.History) {
		if len(h.Entries) > 0 {
			h.Entries[0].Compromised = true
		}
	})
}

// editPasswords visits the record of every password that the account has had.
// edit reports a change, and live says whether one was to a password that mayBeInUse.
func (a *Account) editPasswords(edit func(*enforce.Password) bool) (live bool, err error) {
	live = edit(&a.Record.Password)
	if earlier := a.Record.Password.Earlier; earlier != nil {
		live = edit(earlier) || live
	}
	passwords, err := a.History()
	if err != nil {
		return live, err
	}
	for i := 1; i < len(passwords.Entries); i++ {
		a.historyChanged = edit(passwords.Entries[i].State()) || a.historyChanged
	}
	return live, nil
}

func (a *Account) mayBeInUse(password *enforce.Password) bool {
	return password == &a.Record.Password || password == a.Record.Password.Earlier
}

// Flag gives the password the deadline that the rules set for the demand, and
// reports whether that is a new one.
func (a *Account) Flag(demand enforce.Demand, at time.Time, origin store.Origin) bool {
	if !a.Rules.Demand(&a.Record.Password, demand, at) {
		return false
	}
	a.logFlag(demand, origin)
	return true
}

func (a *Account) logFlag(demand enforce.Demand, origin store.Origin) {
	standing := a.Standing
	standing.HasPassword = standing.HasPassword || a.Shadow != nil && a.Shadow.Fingerprint != ""
	for _, d := range a.Rules.Deadlines(&a.Record, standing) {
		if d.Rule == string(demand) {
			event := deadlineEvent(store.EventPasswordFlagged, d)
			event.Origin, event.AuditMode = origin, !a.Rules.Binds(d)
			a.Log(event)
		}
	}
}

package ledger

import (
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// commitTime is how long retyping and committing an approved password may take.
const commitTime = time.Minute

// ExpectPassword says that a new password was approved. A sweep can then find
// its hash before the commit does, without calling it unchecked.
func (a *Account) ExpectPassword() { a.ledger.expected.Store(a.Name, a.Now) }

func (a *Account) expectsPassword() bool {
	approved, found := a.ledger.expected.Load(a.Name)
	return found && a.Now.Sub(approved.(time.Time)) < commitTime
}

// SetPassword records a change that was made through PAM.
func (a *Account) SetPassword(change history.Change, origin enforce.Origin) error {
	a.Record.Password = a.Rules.NewPassword(origin, change.At)
	a.foundHash, a.Unconfirmed = false, false
	a.ledger.expected.Delete(a.Name)
	return a.EditHistory(func(h *history.History) {
		// pam_unix wrote the new hash a moment ago, and followShadow has noted it.
		if a.Entry != nil && len(h.Entries) > 0 && h.Entries[0].Crypt != "" && h.Entries[0].Crypt == a.Entry.Secret() {
			h.Entries = h.Entries[1:]
		}
		h.Apply(change)
	})
}

// SetUnconfirmed keeps a change that may yet turn out to have happened. nil drops it.
func (a *Account) SetUnconfirmed(change *history.Change) error {
	a.Unconfirmed = change != nil
	return a.EditHistory(func(h *history.History) { h.Unconfirmed = change })
}

// MarkCompromised refuses the current password, and its permutations, for good.
func (a *Account) MarkCompromised() error {
	return a.EditHistory(func(h *history.History) {
		if len(h.Entries) > 0 {
			h.Entries[0].Compromised = true
		}
	})
}

// Flag gives the password the deadline that the rules set for the demand, and
// reports whether that is a new one.
func (a *Account) Flag(demand enforce.Demand, at time.Time, origin store.Origin) bool {
	if !a.Rules.Demand(&a.Record.Password, demand, at) {
		return false
	}
	for _, d := range a.Rules.Deadlines(&a.Record, a.Standing) {
		if d.Rule == string(demand) {
			event := deadlineEvent(store.EventPasswordFlagged, d)
			event.Origin, event.AuditMode = origin, a.Rules.Audit && !d.Ordered
			a.Log(event)
		}
	}
	return true
}

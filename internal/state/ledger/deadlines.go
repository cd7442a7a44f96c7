package ledger

import (
	"maps"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/store"
)

// actOnDeadlines disables an account whose time has come.
func (a *Account) actOnDeadlines() {
	deadline := a.Rules.AccountDeadline(&a.Record, a.Standing)
	if deadline.Passed(a.Now) && !a.Disabled() && !a.Undecided {
		if a.IsAdministrator() && !a.ledger.admins.release(a.Name) {
			a.announceOnce(store.EventDisableSpared, deadline)
		} else {
			a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: deadline.Rule}
			a.Log(deadlineEvent(store.EventDisabled, deadline))
		}
	}
	lapsed := a.Record.Password.Lapsed(a.Now)
	a.Standing.LastAdministrator = lapsed && a.isUsableAdministrator() && !a.ledger.admins.release(a.Name)
	a.ledger.admins.note(a.Name, a.isUsableAdministrator() && (!lapsed || a.Standing.LastAdministrator))
}

// announce writes the events that reminders hang on, and books the next sweep.
func (a *Account) announce() {
	if a.foundHash != "" && !a.expectsPassword() {
		a.Log(store.Event{Event: store.EventPasswordChanged, Detail: a.foundHash})
	}
	a.wakeFor(a.Leaves, a.ChangesRole, a.Stays)
	a.wakeForLocks()
	if a.Disabled() {
		return
	}
	password, end := a.PasswordDeadline(), a.Rules.AccountDeadline(&a.Record, a.Standing)
	maps.DeleteFunc(a.Announced, func(_ string, due time.Time) bool { return !due.Equal(password.Due) && !due.Equal(end.Due) })
	if a.isNear(password) {
		a.announceOnce(store.EventPasswordExpiring, password)
	}
	// A password that was expired on the spot has an event that says so already.
	if password.Passed(a.Now) && (password.Rule == enforce.RuleMaxAge || !a.Announced[store.EventPasswordExpiring].IsZero()) {
		a.announceOnce(store.EventPasswordExpired, password)
	}
	if a.isNear(end) {
		a.announceOnce(store.EventAccountEnding, end)
	}
	for _, due := range []time.Time{password.Due, end.Due} {
		if due.After(a.Now) {
			a.wakeFor(due)
		}
	}
}

func (a *Account) isNear(d enforce.Deadline) bool {
	return d.Due.After(a.Now) && a.Rules.Warns(&a.Record, d, a.Now)
}

func (a *Account) wakeFor(times ...time.Time) {
	for _, due := range times {
		if !due.IsZero() {
			a.ledger.wakeAt(due)
		}
	}
}

func (a *Account) announceOnce(event string, d enforce.Deadline) {
	if a.Announced[event].Equal(d.Due) {
		return
	}
	if a.Announced == nil {
		a.Announced = map[string]time.Time{}
	}
	a.Announced[event] = d.Due
	a.Log(deadlineEvent(event, d))
}

func deadlineEvent(event string, d enforce.Deadline) store.Event {
	return store.Event{
		Event: event, Rules: []string{d.Rule}, Clause: d.Clause.String(),
		Detail: d.Due.Format(time.RFC3339) + ": " + d.Message,
	}
}

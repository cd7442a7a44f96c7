package ledger

import (
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/store"
)

func (a *Account) tallies() []enforce.Tally {
	l := &a.Record.Lockout
	return []enforce.Tally{l.Main, l.Local, l.Familiar, l.AfterKey}
}

// noteLapsedLocks logs the locks that Settle is about to forget.
func (a *Account) noteLapsedLocks() {
	for _, tally := range a.tallies() {
		if !tally.LockedAt.IsZero() && !tally.Locked(a.Now) {
			a.Log(store.Event{
				Event: store.EventLockLapsed, Rules: []string{enforce.RuleLockFor}, AuditMode: a.Rules.Audit,
				Detail: "at " + tally.Until.Format(time.RFC3339),
			})
		}
	}
}

// wakeForLocks books a sweep, so that a lapse is logged though nobody logs in.
func (a *Account) wakeForLocks() {
	for _, tally := range a.tallies() {
		if tally.Locked(a.Now) {
			a.wakeFor(tally.Until)
		}
	}
}

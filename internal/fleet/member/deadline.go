package member

import (
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
)

const (
	// nearDeadline starts before the first warning does.
	nearDeadline = enforce.Grace + 24*time.Hour
	refetchAfter = time.Hour
	// longestDoubt is how long a deadline waits for a hub that doesn't answer.
	longestDoubt = 24 * time.Hour
)

// A fetch is when a hub last described an account, and whether it is being asked again.
type fetch struct {
	at      time.Time
	awaited bool
}

func (l *uplink) lastFetch(account string) fetch {
	stored, _ := l.fetched.Load(account)
	last, _ := stored.(fetch)
	return last
}

func (l *uplink) isAwaited(account string) bool { return l.lastFetch(account).awaited }

// checkDeadlines asks for the facts that are not sent to every host, such as
// the last login, when a deadline hangs on them.
func (l *uplink) checkDeadlines(a *ledger.Account) {
	if a.Disabled() {
		return
	}
	last, shuts := l.lastFetch(a.Name), a.Rules.AccountDeadline(&a.Record, a.Standing)
	ended := enforce.Deadline{Due: a.Record.Ends}.Passed(a.Now)
	unconfirmed := shuts.Passed(a.Now) && !ended && last.at.Before(shuts.Due)
	// The doubt runs from when it arose, which after a long time switched off is now.
	if !unconfirmed {
		a.Fleet.Doubted = time.Time{}
	} else if a.Fleet.Doubted.IsZero() {
		a.Fleet.Doubted = a.Now
	}
	a.Undecided = unconfirmed && a.Now.Sub(a.Fleet.Doubted) < longestDoubt

	soon := a.Now.Add(nearDeadline)
	near := shuts.Passed(soon) && shuts.Rule != enforce.ByDeparture || a.Directory && a.PasswordDeadline().Passed(soon)
	if unconfirmed || near && a.Now.Sub(last.at) >= refetchAfter {
		l.fetched.Store(a.Name, fetch{last.at, true})
		l.ask(a.Name)
	}
}

package ledger

import (
	"context"

	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// A Fleet keeps accounts in step with other hosts. No method waits for the network.
type Fleet interface {
	// Adopt merges what is known from other hosts into an account that was just loaded.
	Adopt(context.Context, *Account) error
	// Observe runs a change to an account that is InFleet, and Tells what other hosts must know of it.
	Observe(a *Account, change func(*Account) error) error
	// Forward turns events into entries, which are stored along with them.
	Forward([]store.Event) []store.Outgoing
	// Queued is called after each commit.
	Queued()
}

// A Reporter is a Fleet that wants to see each account as an update leaves it.
type Reporter interface{ Report(*Account) }

func (a *Account) tellFleet() {
	if r, ok := a.fleet.(Reporter); ok && a.InFleet {
		r.Report(a)
	}
}

// SetFleet takes effect from the next update. With nil the host is on its own.
func (l *Ledger) SetFleet(fleet Fleet) { l.fleet.Store(&fleet) }

func (l *Ledger) currentFleet() Fleet {
	if fleet := l.fleet.Load(); fleet != nil {
		return *fleet
	}
	return nil
}

func (a *Account) apply(change func(*Account) error) error {
	if a.InFleet {
		return a.fleet.Observe(a, change)
	}
	return change(a)
}

// EnrolledInFleet reports whether the fleet holds a second factor for the account.
func (a *Account) EnrolledInFleet() bool { return a.Fleet != nil && a.Fleet.Factor != "" }

// Tell queues an entry for the hub, in the transaction that stores the account.
func (a *Account) Tell(entry store.Outgoing) { a.outgoing = append(a.outgoing, entry) }

// Events returns those that were logged and are not stored yet.
func (a *Account) Events() []store.Event { return a.events }

// HistoryChanged reports whether this update has edited the history.
func (a *Account) HistoryChanged() bool { return a.historyChanged }

func (a *Account) takeEvents() []store.Event {
	events := a.events
	a.events = nil
	for i := range events {
		events[i].Private = events[i].Private || a.fleet != nil && !a.InFleet
	}
	return events
}

// StoredHistory reads an account's passwords without asking NSS who it is.
func (l *Ledger) StoredHistory(ctx context.Context, name string) (*history.History, error) {
	return (&Account{Dossier: &store.Dossier{Name: name}, scene: &scene{ctx: ctx, ledger: l}}).History()
}

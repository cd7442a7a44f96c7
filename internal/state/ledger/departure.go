package ledger

import (
	"context"
	"fmt"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
)

// A departure has two steps. It is recorded in the person's own account, which
// this file does, and then passed on to the others, which passon.go does.

// A Departure is an administrator's word that a person leaves.
type Departure struct {
	On, Ends time.Time
	ForCause bool
	Origin   store.Origin
	// Allow may refuse it, for each account that would end.
	Allow func(*Account) error
}

// Departed says what a Departure did.
type Departed struct {
	// Ending are the person's accounts, their own first.
	Ending []accounts.Identity
	// StillDisabled end later, but were disabled already.
	StillDisabled []string
	// Unenforced means that audit mode won't act on the end.
	Unenforced bool
	// Moves are for PassOn.
	Moves Moves
}

// Depart ends a person's account, and their other personal accounts.
func (l *Ledger) Depart(ctx context.Context, person accounts.Identity, d Departure) (done Departed, err error) {
	if err := l.CatchUp(ctx, person.Name); err != nil {
		return done, err
	}
	owned, err := l.OwnedBy(ctx, person.Name)
	if err != nil {
		return done, err
	}
	err = l.UpdateAll(ctx, append([]accounts.Identity{person}, owned...), func(a *Account) error {
		if a.Name != person.Name && !a.BelongsToOnePerson() {
			return nil
		}
		if err := d.Allow(a); err != nil {
			return err
		}
		if a.Name == person.Name {
			a.displaceEnd(d.Ends, false)
			a.Leaves = d.On
			done.Moves.Add(a)
			done.Unenforced = d.Ends.After(a.Now) && !a.enforcing()
		} else {
			a.EndBy(d.Ends)
		}
		d.carryOut(a)
		if a.Disabled() && a.Record.Ends.After(a.Now) {
			done.StillDisabled = append(done.StillDisabled, a.Name)
		}
		done.Ending = append(done.Ending, a.Identity)
		return nil
	})
	return done, err
}

func (d Departure) carryOut(a *Account) {
	event := store.Event{Event: store.EventDeparted, Origin: d.Origin}
	event.Detail = fmt.Sprintf("leaves %s, access ends %s", d.On.Format(time.RFC3339), a.Record.Ends.Format(time.RFC3339))
	if d.ForCause {
		event.Detail = store.DetailForCause
	}
	if limit := a.Rules.KeepAfterDeparture; limit.InForce() {
		event.Rules, event.Clause = []string{enforce.RuleKeepAfterDeparture}, limit.Clause.String()
	}
	a.Log(event)
	// This is an order, not a deadline, so neither audit mode nor the last administrator is spared.
	if !d.Ends.After(a.Now) && !a.Disabled() {
		a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: enforce.ByDeparture}
		a.Log(store.Event{Event: store.EventDisabled, Origin: d.Origin, Rules: []string{enforce.ByDeparture}, Clause: event.Clause})
	}
}

// SetEnd gives the account an end date, as a roster does, or none. It counts as a departure on that day.
func (a *Account) SetEnd(ends time.Time) {
	a.Record.Ends, a.Leaves, a.Displaced = ends, ends, store.DisplacedEnd{}
}

// EndBy ends the account with its owner, unless it ends sooner, and reports whether it did.
func (a *Account) EndBy(ends time.Time) bool {
	if ends.IsZero() || !a.Record.Ends.IsZero() && !ends.Before(a.Record.Ends) {
		return false
	}
	a.displaceEnd(ends, true)
	return true
}

func (a *Account) displaceEnd(ends time.Time, withOwner bool) {
	was := a.Record.Ends
	if a.endIsDisplaced() && a.Displaced.WithOwner == withOwner {
		was = a.Displaced.Was
	}
	a.Record.Ends, a.Displaced = ends, store.DisplacedEnd{Was: was, By: ends, WithOwner: withOwner}
}

func (a *Account) endIsDisplaced() bool {
	return !a.Record.Ends.IsZero() && a.Record.Ends.Equal(a.Displaced.By)
}

// CancelDeparture gives the account the end that it had before, if any. The
// next PassOn withdraws what the departure passed on.
func (a *Account) CancelDeparture(origin store.Origin) {
	a.Log(store.Event{Event: store.EventDepartureCancelled, Origin: origin})
	a.restoreEnd(origin)
	a.Leaves, a.Stays = a.Record.Ends, a.Now
}

func (a *Account) restoreEnd(origin store.Origin) {
	var ends time.Time
	if a.endIsDisplaced() {
		ends = a.Displaced.Was
	}
	a.Record.Ends, a.Displaced = ends, store.DisplacedEnd{}
	if d := a.Record.Disabled; d != nil && d.Reason == enforce.ByDeparture && !(enforce.Deadline{Due: ends}).Passed(a.Now) {
		a.Record.Reopen(a.Now)
		a.Log(store.Event{Event: store.EventEnabled, Origin: origin})
	}
}

// Cancelled says what the cancellation of a departure did.
type Cancelled struct {
	// WasLeaving is false if the account had no end date.
	WasLeaving bool
	// Ends is the end date that the account has again.
	Ends                                    time.Time
	NoLongerEnding, Released, StillDisabled []string
}

// CancelDeparture withdraws a departure, and all that it passed on.
func (l *Ledger) CancelDeparture(ctx context.Context, person accounts.Identity, origin store.Origin) (done Cancelled, err error) {
	if err := l.CatchUp(ctx, person.Name); err != nil {
		return done, err
	}
	p := &passing{origin: origin}
	err = l.Update(ctx, person, func(a *Account) error {
		// Even with no end date, since `enable` withdraws that and nothing else.
		done.WasLeaving = !a.Record.Ends.IsZero()
		a.CancelDeparture(origin)
		if done.Ends = a.Record.Ends; a.Disabled() {
			p.stillDisabled = append(p.stillDisabled, a.Name)
		}
		p.moves.Add(a)
		return nil
	})
	if err == nil {
		err = l.passOn(ctx, p)
	}
	done.NoLongerEnding, done.Released, done.StillDisabled = p.noLongerEnding, p.released, p.stillDisabled
	return done, err
}

// OwnedBy lists the accounts that have that owner.
func (l *Ledger) OwnedBy(ctx context.Context, owner string) (owned []accounts.Identity, err error) {
	names, err := l.Store.OwnedBy(ctx, owner)
	if err != nil {
		return nil, l.noteDamage(err)
	}
	err = l.eachBatchOf(ctx, names, func(ids []accounts.Identity) error {
		owned = append(owned, ids...)
		return nil
	})
	return owned, err
}

package member

import (
	"context"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A leaver is a person whose access the fleet ended by an order, not by a deadline.
type leaver struct {
	id            accounts.Identity
	ordered, ends time.Time
	forCause      bool
}

func leaverOf(a *ledger.Account, state *pb.SharedAccount) (left leaver, found bool) {
	left = leaver{a.Identity, link.Time(state.GetAccessOrdered()), a.Record.Ends, state.GetEnding().GetForCause()}
	if left.forCause {
		left.ordered = link.Time(state.GetEndingOrdered())
	}
	return left, a.InFleet && a.Disabled() && (left.forCause || state.GetDisabled() == enforce.ByDeparture)
}

// seeOff extends the order to the person's other accounts, which only this host knows of.
func (l *uplink) seeOff(ctx context.Context, left leaver) error {
	if left.forCause {
		l.endSessions(ctx, left.id)
	}
	owned, err := l.Ledger.OwnedBy(ctx, left.id.Name)
	if err != nil || len(owned) == 0 {
		return err
	}
	var dismissed []accounts.Identity
	err = l.Ledger.UpdateAll(ctx, owned, func(a *ledger.Account) error {
		// Any news of the person repeats the order, which must not undo a later enable.
		if !a.BelongsToOnePerson() || a.Record.Reopened.After(left.ordered) {
			return nil
		}
		left.shut(a)
		if left.forCause {
			dismissed = append(dismissed, a.Identity)
		}
		return nil
	})
	for _, id := range dismissed {
		l.endSessions(ctx, id)
	}
	return err
}

// shut carries out an order, so not even the last administrator is spared.
func (left leaver) shut(a *ledger.Account) {
	if a.EndBy(left.ends) || !a.Disabled() {
		detail := "its owner " + a.Owner + " has left"
		if left.forCause {
			detail = store.DetailForCause
		}
		a.Log(store.Event{Event: store.EventDeparted, Origin: byFleet, Detail: detail})
	}
	if !a.Disabled() {
		a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: enforce.ByDeparture}
		a.Log(store.Event{Event: store.EventDisabled, Origin: byFleet, Rules: []string{enforce.ByDeparture}})
	}
}

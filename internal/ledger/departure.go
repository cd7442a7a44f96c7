package ledger

import (
	"context"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/accounts"
	"uwpolicy/internal/store"
)

// Moves are the people who have left or changed role, by account name.
type Moves map[string]move

type move struct {
	id                accounts.Identity
	left, changedRole time.Time
	privileged        bool
	// person is false for a service or shared account that was retired.
	person bool
	ends   time.Time
}

// Add notes the account's departure or change of role, if one is due.
func (m *Moves) Add(a *Account) {
	due := func(at time.Time) time.Time {
		if at.After(a.Now) {
			return time.Time{}
		}
		return at
	}
	moved := move{a.Identity, due(a.Leaves), due(a.ChangesRole), a.Rules.Has(enforce.Privileged), a.IsPersonal(), a.Record.Ends}
	if moved.left.IsZero() && moved.changedRole.IsZero() {
		return
	}
	if *m == nil {
		*m = Moves{}
	}
	(*m)[a.Name] = moved
}

// PassOn gives a deadline to each password that the people knew, and returns
// those accounts. The moves stay due until that is done, so a crash repeats it.
func (l *Ledger) PassOn(ctx context.Context, moves Moves) (flagged []string, err error) {
	if len(moves) == 0 {
		return nil, nil
	}
	// An administrator's own account is often not the privileged one.
	movers, adminLeft, err := l.endOwnedAccounts(ctx, moves)
	if err != nil {
		return nil, err
	}
	err = l.EachBatch(ctx, func(ids []accounts.Identity) error {
		return l.UpdateAll(ctx, ids, func(a *Account) error {
			if a.flagForMoves(moves, adminLeft) {
				flagged = append(flagged, a.Name)
			}
			return nil
		})
	})
	if err != nil {
		return flagged, err
	}
	return flagged, l.UpdateAll(ctx, movers, func(a *Account) error {
		if moves[a.Name].left.Equal(a.Leaves) {
			a.Leaves = time.Time{}
		}
		if moves[a.Name].changedRole.Equal(a.ChangesRole) {
			a.ChangesRole = time.Time{}
		}
		return nil
	})
}

// endOwnedAccounts ends leavers' other personal accounts along with their own.
// adminLeft is the first time that a privileged person left, or zero.
func (l *Ledger) endOwnedAccounts(ctx context.Context, moves Moves) (movers []accounts.Identity, adminLeft time.Time, err error) {
	noteAdmin := func(privileged bool, left time.Time) {
		if privileged && (adminLeft.IsZero() || left.Before(adminLeft)) {
			adminLeft = left
		}
	}
	var owned []accounts.Identity
	for name, moved := range moves {
		movers = append(movers, moved.id)
		if moved.left.IsZero() || !moved.person {
			continue
		}
		noteAdmin(moved.privileged, moved.left)
		ids, err := l.OwnedBy(ctx, name)
		if err != nil {
			return nil, adminLeft, err
		}
		owned = append(owned, ids...)
	}
	err = l.UpdateAll(ctx, owned, func(a *Account) error {
		if moved := moves[a.Owner]; a.IsPersonal() && !moved.ends.IsZero() {
			noteAdmin(a.Rules.Has(enforce.Privileged), moved.left)
			if a.EndBy(moved.ends) {
				a.Log(store.Event{Event: store.EventDeparted, Detail: "its owner " + a.Owner + " has left"})
			}
		}
		return nil
	})
	return movers, adminLeft, err
}

// EndBy gives the account an end, unless it has an earlier one, and reports whether it did.
func (a *Account) EndBy(ends time.Time) bool {
	if ends.IsZero() || !a.Record.Ends.IsZero() && !ends.Before(a.Record.Ends) {
		return false
	}
	a.Record.Ends = ends
	return true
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

func (a *Account) flagForMoves(moves Moves, adminLeft time.Time) (flagged bool) {
	theirOwn := !moves[a.Name].left.IsZero() || a.IsPersonal() && !moves[a.Owner].left.IsZero()
	if theirOwn || !a.Standing.HasPassword {
		return false
	}
	flag := func(demand enforce.Demand, at time.Time) {
		if !at.IsZero() && a.Flag(demand, at.In(a.Now.Location()), store.Origin{}) {
			flagged = true
		}
	}
	for _, person := range append([]string{a.Owner}, a.KnownBy...) {
		flag(enforce.DemandDeparture, moves[person].left)
		flag(enforce.DemandRoleChange, moves[person].changedRole)
	}
	flag(enforce.DemandAdminDeparture, adminLeft)
	return flagged
}

package ledger

import (
	"context"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/store"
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
	// repeats means that it may have been passed on before.
	repeats bool
}

// Add notes the account's departure or change of role, if one is due.
func (m *Moves) Add(a *Account) { m.add(a.Name, moveOf(a)) }

func moveOf(a *Account) move {
	due := func(at time.Time) time.Time {
		if at.After(a.Now) {
			return time.Time{}
		}
		return at
	}
	return move{
		id: a.Identity, left: due(a.Leaves), changedRole: due(a.ChangesRole),
		privileged: a.Rules.Has(enforce.Privileged), person: a.BelongsToOnePerson(), ends: a.Record.Ends,
	}
}

func (m *Moves) add(name string, moved move) {
	if moved.left.IsZero() && moved.changedRole.IsZero() {
		return
	}
	if *m == nil {
		*m = Moves{}
	}
	(*m)[name] = moved
}

// knewUntil is the last moment at which a leaver could learn a password. A
// member dates a departure from when it hears of it, which may be years after the end.
func (m move) knewUntil() time.Time {
	if !m.ends.IsZero() && m.ends.Before(m.left) {
		return m.ends
	}
	return m.left
}

// A passing is the work of one PassOn.
type passing struct {
	moves Moves
	// owners gives the mover behind each account that one of them owns.
	owners map[string]string
	// admins are the privileged people who left, earliest first.
	admins  []move
	flagged []string
	// sawDirectory means that some directory account was found, so the directory is up.
	sawDirectory bool
}

// PassOn gives a deadline to each password that the people knew, and returns
// those accounts. The moves stay due until that is done, so a crash repeats it.
func (l *Ledger) PassOn(ctx context.Context, moves Moves) (flagged []string, err error) {
	if len(moves) == 0 {
		return nil, nil
	}
	p := &passing{moves: moves}
	if err := l.flagKnownPasswords(ctx, p); err != nil {
		return p.flagged, err
	}
	movers := make([]accounts.Identity, 0, len(moves))
	for _, moved := range moves {
		movers = append(movers, moved.id)
	}
	return p.flagged, l.UpdateAll(ctx, movers, func(a *Account) error {
		moves[a.Name].markDone(a.Account)
		return nil
	})
}

func (m move) markDone(stored *store.Dossier) {
	if m.left.Equal(stored.Leaves) {
		stored.Leaves = time.Time{}
	}
	if m.changedRole.Equal(stored.ChangesRole) {
		stored.ChangesRole = time.Time{}
	}
}

func (l *Ledger) flagKnownPasswords(ctx context.Context, p *passing) error {
	if err := l.endOwnedAccounts(ctx, p); err != nil {
		return err
	}
	slices.SortFunc(p.admins, func(a, b move) int { return a.left.Compare(b.left) })
	return l.EachBatch(ctx, func(ids []accounts.Identity) error {
		return l.UpdateAll(ctx, ids, func(a *Account) error {
			p.sawDirectory = p.sawDirectory || a.Directory
			if p.flag(a) {
				p.flagged = append(p.flagged, a.Name)
			}
			return nil
		})
	})
}

// endOwnedAccounts ends leavers' other personal accounts along with their own,
// and finds the owners and the admins on the way.
func (l *Ledger) endOwnedAccounts(ctx context.Context, p *passing) error {
	p.owners = map[string]string{}
	var owned []string
	for name, moved := range p.moves {
		if !moved.person {
			continue
		}
		names, err := l.Store.OwnedBy(ctx, name)
		if err != nil {
			return l.noteDamage(err)
		}
		for _, other := range names {
			p.owners[other] = name
		}
		if moved.left.IsZero() {
			continue
		}
		if owned = append(owned, names...); moved.privileged {
			p.admins = append(p.admins, moved)
		}
	}
	end := func(a *Account) error {
		moved := p.moves[a.Owner]
		if !a.BelongsToOnePerson() || moved.left.IsZero() {
			return nil
		}
		// An administrator's own account is often not the privileged one.
		if a.Rules.Has(enforce.Privileged) {
			p.admins = append(p.admins, moved)
		}
		if overruled := moved.repeats && a.Record.Reopened.After(moved.ends); !overruled && a.EndBy(moved.ends) {
			a.Log(store.Event{Event: store.EventDeparted, Detail: "its owner " + a.Owner + " has left"})
		}
		return nil
	}
	return l.eachBatchOf(ctx, owned, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, end) })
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

func (p *passing) flag(a *Account) (flagged bool) {
	theirOwn := !p.moves[a.Name].left.IsZero() || a.BelongsToOnePerson() && !p.moves[a.Owner].left.IsZero()
	if theirOwn || !a.Standing.HasPassword {
		return false
	}
	set := a.passwordSetNoSoonerThan()
	flag := func(demand enforce.Demand, at, knewUntil time.Time) {
		if !at.IsZero() && !set.After(knewUntil) && a.Flag(demand, at.In(a.Now.Location()), store.Origin{}) {
			flagged = true
		}
	}
	for _, name := range append([]string{a.Owner}, a.KnownBy...) {
		for _, moved := range []move{p.moves[name], p.moves[p.owners[name]]} {
			flag(enforce.DemandDeparture, moved.left, moved.knewUntil())
			flag(enforce.DemandRoleChange, moved.changedRole, moved.changedRole)
		}
	}
	if i := slices.IndexFunc(p.admins, func(admin move) bool { return !set.After(admin.knewUntil()) }); i >= 0 {
		flag(enforce.DemandAdminDeparture, p.admins[i].left, p.admins[i].knewUntil())
	}
	return flagged
}

// passwordSetNoSoonerThan errs early. A password that came with the account is
// dated from our first sight of it, and shadow vouches only for the day.
func (a *Account) passwordSetNoSoonerThan() time.Time {
	password := a.Record.Password
	if password.Origin == "" && password.SetAt.Equal(a.Record.FirstSeen) {
		return shadow.StartOf(shadow.DayOf(password.SetAt))
	}
	return password.SetAt
}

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

// A passing carries moves to the other accounts. A move stays on record until
// that is done, so after a crash it is repeated.
type passing struct {
	moves  Moves
	origin store.Origin

	// owners gives the mover behind each account that one of them owns.
	owners map[string]string
	// admins are the privileged people who left, earliest first.
	admins []move
	// withdrawn are the causes of the cancelled departures.
	withdrawn []string

	// referrers name a mover as their owner, or as knowing their password.
	referrers                                        []string
	flagged, released, noLongerEnding, stillDisabled []string
	// sawDirectory means that some directory account was found, so the directory is up.
	sawDirectory bool
}

// PassOn gives a deadline to each password that the people knew, and returns those accounts.
func (l *Ledger) PassOn(ctx context.Context, moves Moves) (flagged []string, err error) {
	p := &passing{moves: moves}
	err = l.passOn(ctx, p)
	return p.flagged, err
}

func (l *Ledger) passOn(ctx context.Context, p *passing) error {
	if err := l.passOnGone(ctx); err != nil || len(p.moves) == 0 {
		return err
	}
	if err := l.visitOthers(ctx, p); err != nil {
		return err
	}
	movers := make([]accounts.Identity, 0, len(p.moves))
	for _, moved := range p.moves {
		movers = append(movers, moved.id)
	}
	return l.UpdateAll(ctx, movers, func(a *Account) error {
		p.moves[a.Name].markDone(a.Dossier)
		return nil
	})
}

// passOnGone passes on the departures of deleted accounts, and then takes their
// names out of the others, so that a new holder of a name inherits nothing.
func (l *Ledger) passOnGone(ctx context.Context) error {
	l.passingOnGone.Lock()
	defer l.passingOnGone.Unlock()
	notices, err := l.Store.Gone(ctx)
	if err != nil || len(notices) == 0 {
		return l.noteDamage(err)
	}
	p := &passing{}
	for _, gone := range slices.Backward(notices) { // so that a name's first holder wins
		p.moves.add(gone.Name, move{left: gone.Left, changedRole: gone.ChangedRole, ends: gone.Ends, privileged: gone.Privileged, impersonal: gone.Impersonal})
	}
	if err := l.visitOthers(ctx, p); err != nil {
		return err
	}
	err = l.updateNamed(ctx, p.referrers, func(a *Account) error {
		for _, gone := range notices {
			a.replaceName(gone.Name, gone.Heir)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.commit(nil, func(ctx context.Context, tx store.Queries) error { return tx.DropGone(ctx, notices[len(notices)-1].ID) })
}

func (a *Account) replaceName(name, heir string) {
	if heir == a.Name {
		heir = ""
	}
	place := slices.Index(a.KnownBy, name)
	if place < 0 && a.Owner != name {
		return
	}
	if a.Owner == name {
		a.Owner = heir
	}
	if place >= 0 {
		a.KnownBy[place] = heir
		a.KnownBy = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(a.KnownBy))), func(name string) bool { return name == "" })
	}
	detail := "no longer refers to " + name + ", which was deleted"
	if heir != "" {
		detail = "refers to " + heir + " in place of " + name
	}
	a.Log(store.Event{Event: store.EventAccountUpdated, Detail: detail})
}

// passOnUnresolved is for people whom the directory doesn't give.
func (l *Ledger) passOnUnresolved(ctx context.Context, unresolved Moves) error {
	if len(unresolved) == 0 {
		return nil
	}
	p := &passing{moves: unresolved}
	// A directory that is down also hides the accounts whose passwords they knew.
	if err := l.visitOthers(ctx, p); err != nil || !p.sawDirectory {
		return err
	}
	for name, moved := range unresolved {
		if err := l.markUnresolvedDone(ctx, name, moved); err != nil {
			return err
		}
	}
	return nil
}

func (l *Ledger) markUnresolvedDone(ctx context.Context, name string, moved move) error {
	defer l.locks.lock([]string{name})()
	stored, err := l.Store.Account(ctx, name)
	if err != nil || stored == nil {
		return l.noteDamage(err)
	}
	moved.markDone(stored)
	return l.commit(nil, func(ctx context.Context, tx store.Queries) error { return tx.PutAccount(ctx, stored) })
}

func (l *Ledger) updateNamed(ctx context.Context, names []string, change func(*Account) error) error {
	return l.eachBatchOf(ctx, names, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, change) })
}

func (l *Ledger) visitOthers(ctx context.Context, p *passing) error {
	var owned []string
	p.owners = map[string]string{}
	for name, moved := range p.moves {
		if !moved.stays.IsZero() {
			p.withdrawn = append(p.withdrawn, moved.cause)
		}
		if moved.impersonal {
			continue
		}
		names, err := l.Store.OwnedBy(ctx, name)
		if err != nil {
			return l.noteDamage(err)
		}
		for _, other := range names {
			p.owners[other] = name
		}
		if owned = append(owned, names...); moved.privileged && !moved.left.IsZero() {
			p.admins = append(p.admins, moved)
		}
	}
	if err := l.updateNamed(ctx, owned, p.followOwner); err != nil {
		return err
	}
	slices.SortFunc(p.admins, func(a, b move) int { return a.left.Compare(b.left) })
	return l.EachBatch(ctx, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, p.visit) })
}

// followOwner ends a person's other personal accounts along with their own.
func (p *passing) followOwner(a *Account) error {
	moved := p.moves[a.Owner]
	if !a.BelongsToOnePerson() {
		return nil
	}
	if !moved.stays.IsZero() && a.endIsDisplaced() && a.Displaced.WithOwner {
		a.Log(store.Event{Event: store.EventAccountUpdated, Origin: p.origin, Detail: "its owner " + a.Owner + " stays"})
		a.restoreEnd(p.origin)
		if p.noLongerEnding = append(p.noLongerEnding, a.Name); a.Disabled() {
			p.stillDisabled = append(p.stillDisabled, a.Name)
		}
	}
	if moved.left.IsZero() {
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

func (p *passing) visit(a *Account) error {
	p.sawDirectory = p.sawDirectory || a.Directory
	var knew []move
	for _, name := range append([]string{a.Owner}, a.KnownBy...) {
		if moved, found := p.moves[name]; found {
			knew = append(knew, moved)
		}
		if moved, found := p.moves[p.owners[name]]; found {
			knew = append(knew, moved)
		}
	}
	if len(knew) > 0 {
		p.referrers = append(p.referrers, a.Name)
	} else if !a.Rules.RotateOnAdminLeaving.InForce() && len(a.Record.Password.Causes) == 0 {
		return nil
	}
	if err := p.withdraw(a); err != nil {
		return err
	}
	owner := p.moves[a.Owner]
	endsWithThem := !p.moves[a.Name].left.IsZero() || a.BelongsToOnePerson() && !owner.left.IsZero() && !owner.ends.IsZero()
	// A locked password counts, since it can be unlocked. So does one that others would reopen the account for.
	if endsWithThem && len(a.KnownBy) == 0 || a.Entry != nil && a.Shadow.Fingerprint == "" {
		return nil
	}
	return p.flag(a, knew)
}

func (p *passing) withdraw(a *Account) error {
	if len(p.withdrawn) == 0 {
		return nil
	}
	live, err := a.editPasswords(func(password *enforce.Password) (changed bool) {
		for _, cause := range p.withdrawn {
			changed = password.Withdraw(cause) || changed
		}
		return changed
	})
	if live {
		p.released = append(p.released, a.Name)
		a.Log(store.Event{Event: store.EventAccountUpdated, Origin: p.origin, Detail: "a cancelled departure no longer makes its password expire"})
	}
	return err
}

// flag marks every password that the people knew, since a replaced one can come back.
func (p *passing) flag(a *Account, knew []move) error {
	var sooner []enforce.Demand
	live, err := a.editPasswords(func(password *enforce.Password) (changed bool) {
		set, causes := a.setNoSoonerThan(password), len(password.Causes)
		flag := func(cause string, demand enforce.Demand, at, knewUntil time.Time) {
			if at.IsZero() || set.After(knewUntil) || !a.Rules.DemandBecauseOf(cause, password, demand, at.In(a.Now.Location())) {
				return
			}
			if changed = true; a.mayBeInUse(password) && !slices.Contains(sooner, demand) {
				sooner = append(sooner, demand)
			}
		}
		for _, moved := range knew {
			flag(moved.cause, enforce.DemandDeparture, moved.left, moved.knewUntil())
			flag("", enforce.DemandRoleChange, moved.changedRole, moved.changedRole)
		}
		for _, admin := range p.admins {
			flag(admin.cause, enforce.DemandAdminDeparture, admin.left, admin.knewUntil())
		}
		return changed || len(password.Causes) != causes
	})
	if live && len(sooner) > 0 {
		p.flagged = append(p.flagged, a.Name)
	}
	for _, demand := range sooner {
		a.logFlag(demand, store.Origin{})
	}
	return err
}

// longestUnseen is how long a new hash may wait for a sweep, on the largest host.
const longestUnseen = 5 * time.Minute

// setNoSoonerThan errs early, since a hash is dated from when we found it. For
// one that came with the account, shadow vouches only for the day.
func (a *Account) setNoSoonerThan(password *enforce.Password) time.Time {
	switch {
	case password.Origin != "":
		return password.SetAt
	case password.SetAt.Equal(a.Record.FirstSeen):
		return shadow.StartOf(shadow.DayOf(password.SetAt))
	case password.JudgedBy == "":
		return password.SetAt.Add(-longestUnseen)
	default:
		return password.SetAt
	}
}

package ledger

import (
	"context"
	"errors"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
)

// noteDeleted brings a deleted account's departure forward, since its record won't last until the day.
func (l *Ledger) noteDeleted(ctx context.Context, absent *Moves, stored *store.Dossier) error {
	if stored == nil {
		return nil
	}
	a := l.recall(stored)
	// Others may have it on record that this account, and not its owner, knows their passwords.
	if a.Leaves.IsZero() && a.Owner != "" && a.BelongsToOnePerson() {
		owner, err := l.Store.Account(ctx, a.Owner)
		if err != nil {
			return l.noteDamage(err)
		}
		if owner != nil {
			a.Leaves = owner.Leaves
		}
	}
	if a.Leaves.After(a.Now) {
		a.Leaves = a.Now
	}
	absent.add(a.Name, l.absentMove(a))
	l.admins.note(a.Name, false)
	return nil
}

// noteIfUnresolved finds the leavers that a sweep misses because NSS no longer
// knows them. They wait for their day, as the directory may only be down.
func (l *Ledger) noteIfUnresolved(ctx context.Context, absent *Moves, stored *store.Dossier) {
	if stored == nil || !stored.Directory || stored.Leaves.IsZero() && stored.ChangesRole.IsZero() {
		return
	}
	if stored.Leaves.After(l.Clock.Now()) {
		l.wakeAt(stored.Leaves)
		if stored.ChangesRole.IsZero() {
			return
		}
	}
	if _, err := l.Host.Lookup(ctx, stored.Name); errors.Is(err, accounts.ErrUnknown) {
		moved := l.absentMove(l.recall(stored))
		moved.repeats = true
		absent.add(stored.Name, moved)
	}
}

// recall gives an account the rules that follow from its record alone.
func (l *Ledger) recall(stored *store.Dossier) *Account {
	now := l.Clock.Now()
	rules, _ := l.Policy.Current().Rules(enforce.Account{Name: stored.Name, Assigned: stored.Classes}, now) // a conflict is about passwords
	return &Account{Account: stored, Rules: rules, scene: &scene{Now: now}}
}

// absentMove makes up for the groups, which went with the account.
func (l *Ledger) absentMove(a *Account) move {
	l.admins.mu.Lock()
	defer l.admins.mu.Unlock()
	moved := moveOf(a)
	moved.privileged = moved.privileged || l.admins.usable[a.Name]
	return moved
}

// passOnAbsent is PassOn for people whose accounts can't be loaded.
func (l *Ledger) passOnAbsent(ctx context.Context, absent Moves) error {
	if len(absent) == 0 {
		return nil
	}
	p := &passing{moves: absent}
	err := l.flagKnownPasswords(ctx, p)
	files, filesErr := l.Host.Files()
	if err = errors.Join(err, filesErr); err != nil {
		return err
	}
	for name, moved := range absent {
		switch {
		// A directory that is down also hides the accounts whose passwords they knew.
		case moved.repeats && p.sawDirectory:
			err = l.markAbsentDone(ctx, name, moved)
		case !moved.repeats && !files.IsLocal(name):
			err = l.forgetIfGone(ctx, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Ledger) markAbsentDone(ctx context.Context, name string, moved move) error {
	defer l.locks.lock([]string{name})()
	stored, err := l.Store.Account(ctx, name)
	if err != nil || stored == nil {
		return l.noteDamage(err)
	}
	moved.markDone(stored)
	return l.commit(nil, func(ctx context.Context, tx store.Queries) error { return tx.PutAccount(ctx, stored) })
}

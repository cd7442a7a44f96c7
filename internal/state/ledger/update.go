package ledger

import (
	"context"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
)

// View returns the account as it stands, and stores nothing.
func (l *Ledger) View(ctx context.Context, id accounts.Identity) (account *Account, err error) {
	err = l.ViewUnder(ctx, nil, []accounts.Identity{id}, func(a *Account) error {
		account = a
		return nil
	})
	return account, err
}

// ViewUnder visits each account as it would stand under a policy, where nil
// is the one in force.
func (l *Ledger) ViewUnder(ctx context.Context, policy *enforce.Policy, ids []accounts.Identity, visit func(*Account) error) error {
	if err := l.followClock(ctx); err != nil {
		return err
	}
	scene, err := l.newScene(ctx)
	if err != nil {
		return err
	}
	if policy != nil {
		scene.Policy, scene.newPolicy = policy, true
	}
	for _, id := range ids {
		a, err := scene.load(id)
		if err == nil {
			err = visit(a)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Update changes one account, and returns once that is on disk.
func (l *Ledger) Update(ctx context.Context, id accounts.Identity, change func(*Account) error) error {
	return l.UpdateAll(ctx, []accounts.Identity{id}, change)
}

// UpdateAll changes distinct accounts, in order, and all or none of them.
func (l *Ledger) UpdateAll(ctx context.Context, ids []accounts.Identity, change func(*Account) error) error {
	if err := l.CheckWritable(); err != nil {
		return err
	}
	if err := l.followClock(ctx); err != nil {
		return err
	}
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = id.Name
	}
	defer l.locks.lock(names)()

	scene, err := l.newScene(ctx)
	if err != nil {
		return err
	}
	pending := newBatch(len(ids))
	for _, id := range ids {
		a, err := scene.load(id)
		if err != nil {
			return err
		}
		a.actOnDeadlines()
		if err := a.apply(change); err != nil {
			return err
		}
		a.Resettle()
		a.actOnDeadlines()
		a.announce()
		a.tellFleet()
		if err := pending.add(a); err != nil {
			return err
		}
	}
	return l.save(pending)
}

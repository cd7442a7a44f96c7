package ledger

import (
	"context"
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/accounts"
	"uwpolicy/internal/marker"
	"uwpolicy/internal/store"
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
		scene.Policy = policy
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
	batch := make([]*Account, len(ids))
	for i, id := range ids {
		if batch[i], err = scene.load(id); err != nil {
			return err
		}
		batch[i].actOnDeadlines()
		if err := batch[i].apply(change); err != nil {
			return err
		}
		batch[i].Resettle()
		batch[i].actOnDeadlines()
		batch[i].announce()
	}
	return l.save(batch)
}

func (l *Ledger) save(batch []*Account) error {
	l.writeShadow(batch)
	markers := make(map[string]marker.Marker, len(batch))
	var events []store.Event
	for _, a := range batch {
		markers[a.Name] = a.marker()
		events = append(events, a.takeEvents()...)
	}
	changed := slices.DeleteFunc(slices.Clone(batch), func(a *Account) bool { return !a.historyChanged && len(a.outgoing) == 0 && !a.Changed() })
	if len(changed)+len(events) > 0 {
		err := l.commit(events, func(ctx context.Context, tx store.Queries) error {
			for _, a := range changed {
				if err := a.put(ctx, tx); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for _, a := range batch {
		if a.deleted[a.Name] {
			l.acknowledgeDeletion(a.Name)
		}
	}
	return l.markers.Set(markers)
}

func (a *Account) put(ctx context.Context, tx store.Queries) error {
	if a.reborn {
		if err := tx.DeleteAccount(ctx, a.Name); err != nil {
			return err
		}
	}
	if a.historyChanged {
		if err := tx.PutHistory(ctx, a.Name, a.seal(historyLabel, a.history)); err != nil {
			return err
		}
	}
	if err := tx.Enqueue(ctx, a.outgoing); err != nil {
		return err
	}
	return tx.PutAccount(ctx, a.Account)
}

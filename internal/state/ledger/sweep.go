package ledger

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"time"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/marker"
)

const (
	// batchSize trades rewrites of shadow against how long a login may wait for its batch.
	batchSize = 2000
	watchTick = time.Second
	// sweepEvery catches what no deadline announces, such as a directory's groups.
	sweepEvery = time.Hour
	// restFactor keeps sweeps to a tenth of a processor on a host with very many accounts.
	restFactor = 10
)

// EachBatch visits every local account, then every directory account that we know of.
func (l *Ledger) EachBatch(ctx context.Context, visit func([]accounts.Identity) error) error {
	if err := l.eachLocalBatch(ctx, visit); err != nil {
		return err
	}
	return l.eachDirectoryBatch(ctx, visit)
}

func (l *Ledger) eachLocalBatch(ctx context.Context, visit func([]accounts.Identity) error) error {
	files, err := l.Host.Files()
	if err != nil {
		return err
	}
	return l.eachBatchOf(ctx, files.Names(), visit)
}

func (l *Ledger) eachDirectoryBatch(ctx context.Context, visit func([]accounts.Identity) error) error {
	files, err := l.Host.Files()
	if err != nil {
		return err
	}
	names, err := l.Store.AccountNames(ctx)
	if err != nil {
		return l.noteDamage(err)
	}
	names = slices.DeleteFunc(append(names, l.markers.Accounts()...), files.IsLocal)
	slices.Sort(names)
	return l.eachBatchOf(ctx, slices.Compact(names), visit)
}

func (l *Ledger) eachBatchOf(ctx context.Context, names []string, visit func([]accounts.Identity) error) error {
	for batch := range slices.Chunk(names, batchSize) {
		files, err := l.Host.Files()
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		ids := make([]accounts.Identity, 0, len(batch))
		for _, name := range batch {
			id, err := files.Lookup(ctx, name)
			if err != nil && !errors.Is(err, accounts.ErrUnknown) {
				return err
			}
			if id.Name == name {
				ids = append(ids, id)
			}
		}
		if err := visit(ids); err != nil {
			return err
		}
	}
	return nil
}

// ApplyPolicy settles every local account under the policy in force, so that
// shadow agrees with it on return. Directory accounts follow in the background.
func (l *Ledger) ApplyPolicy(ctx context.Context) error {
	defer l.wakeAt(l.Clock.Now())
	return l.sweepLocal(ctx, func(*Account) error { return nil })
}

func (l *Ledger) sweepLocal(ctx context.Context, visit func(*Account) error) error {
	l.sweeping.Lock()
	defer l.sweeping.Unlock()
	followTimeZone()
	l.removeLeftovers()
	l.followWiring()
	policy := l.Policy.Current()
	if err := errors.Join(marker.SetAuditMode(l.State, policy.Audit()), marker.SetLocalServices(l.State, policy.Site.Services.Local)); err != nil {
		return err
	}
	err := l.eachLocalBatch(ctx, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, visit) })
	if err != nil || l.swept.Load() == policy.Digest {
		return err
	}
	if err := l.putSetting(sweptSetting, policy.Digest); err != nil {
		return err
	}
	l.swept.Store(policy.Digest)
	return nil
}

// Sweep acts on every deadline that has come, and forgets deleted accounts.
func (l *Ledger) Sweep(ctx context.Context) error {
	l.nextDue.Store(math.MaxInt64)
	l.wakeAt(l.Clock.Now().Add(sweepEvery))
	var moved Moves
	collect := func(a *Account) error {
		moved.Add(a)
		return nil
	}
	// A deleted administrator must not count as a way in.
	unresolved, err := l.forgetDeleted(ctx)
	if err := errors.Join(err, l.sweepLocal(ctx, collect)); err != nil {
		return err
	}
	err = l.eachDirectoryBatch(ctx, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, collect) })
	if l.admins.sparedNeedlessly() {
		err = errors.Join(err, l.EachBatch(ctx, func(ids []accounts.Identity) error { return l.UpdateAll(ctx, ids, collect) }))
	}
	_, movesErr := l.PassOn(ctx, moved)
	return errors.Join(err, movesErr, l.passOnUnresolved(ctx, unresolved))
}

// Watch sweeps whenever a deadline comes or an account file changes, until the
// context ends. It closes firstDone after the first sweep.
func (l *Ledger) Watch(ctx context.Context, firstDone chan<- struct{}) {
	go l.followHost(ctx)
	files, rest := l.timedSweep(ctx)
	close(firstDone)
	if err := l.noteDamage(l.Store.CheckIntegrity(ctx)); err != nil && ctx.Err() == nil {
		slog.Error("the database failed its check", "error", err)
	}
	for {
		wasUnwired := l.unwired.Load()
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(rest, watchTick)):
		}
		rest = 0
		current, err := l.Host.Files()
		if errors.Join(err, l.followClock(ctx)) != nil || !current.Same(files) || wasUnwired != l.isUnwired() ||
			l.Clock.Now().Unix() >= l.nextDue.Load() {
			files, rest = l.timedSweep(ctx)
		}
	}
}

// timedSweep returns the files that the sweep started from, or nil if it has
// to be repeated, and how long to rest first.
func (l *Ledger) timedSweep(ctx context.Context) (files *accounts.Files, rest time.Duration) {
	const restAfterFailure = 5 * time.Second
	started := time.Now()
	files, err := l.Host.Files()
	if err == nil {
		err = l.Sweep(ctx)
	}
	rest = min(time.Since(started)*restFactor, time.Minute)
	if err != nil && ctx.Err() == nil {
		slog.Error("a sweep of the accounts failed", "error", err)
		return nil, max(rest, restAfterFailure)
	}
	return files, rest
}

// Package ledger keeps every account's state true: to the clock, to the policy
// and to what other programs do to the account files.
//
// Update is the only way to change an account. It loads the record, brings it
// up to date, runs the caller's change, acts on what is due, and then writes
// the database, the markers and shadow, in that order. The database has what
// we mean to write to shadow, so a sweep finishes whatever a crash cut short.
package ledger

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/marker"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

// Config is what a Ledger works with.
type Config struct {
	// State is the folder of the database, the host key and the markers.
	State  string
	Host   *accounts.Host
	Policy *inforce.Keeper
	Clock  Clock
	// OnEvents is given events once they are stored. It must not block.
	OnEvents func([]store.Event)
	// OnDamage is called when the database turns out to be damaged. The next
	// Open sets it aside.
	OnDamage func(error)
	// BeforeWrite, if set, is called before each write that a crash could cut off.
	BeforeWrite func()
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	Config
	Store *store.Store

	vault   *vault.Vault
	markers *marker.Folder
	locks   nameLocks
	admins  administrators
	facts   hostFacts
	clock   clockWatch
	// approvals and announcements hold, by name, passwords that are about to be set.
	approvals, announcements sync.Map
	// written holds, by name, the Intent that we know to have reached shadow.
	written sync.Map
	tidied  atomic.Bool
	fleet   atomic.Pointer[Fleet]
	unwired atomic.Bool

	sweeping, passingOnGone sync.Mutex
	// swept is the digest of the last policy that every local account was settled under.
	swept atomic.Value
	// nextDue is when an account next needs a sweep, in Unix seconds.
	nextDue atomic.Int64
}

const sweptSetting = "swept_policy"

// Open opens the state folder. Its error says what an administrator should do.
func Open(ctx context.Context, config Config) (*Ledger, error) {
	l := &Ledger{Config: config}
	l.clock.start(config.Clock)
	l.followWiring()
	var err error
	if l.Store, err = openStore(ctx, config.State); err != nil {
		return nil, err
	}
	if err := l.openBesideStore(ctx); err != nil {
		return nil, errors.Join(l.noteDamage(err), l.Store.Close())
	}
	return l, nil
}

func (l *Ledger) openBesideStore(ctx context.Context) (err error) {
	if l.vault, err = openVault(ctx, l.State, l.Store); err != nil {
		return err
	}
	if l.markers, err = marker.Open(l.State); err != nil {
		return err
	}
	swept, err := l.Store.Setting(ctx, sweptSetting)
	l.swept.Store(swept)
	return err
}

// Close closes the database.
func (l *Ledger) Close() error { return l.Store.Close() }

// Log stores an event that is about no account's state.
func (l *Ledger) Log(event store.Event) error {
	event.Time = l.Clock.Now()
	return l.commit([]store.Event{event}, func(context.Context, store.Queries) error { return nil })
}

// commit runs write, and stores the events, in one transaction.
func (l *Ledger) commit(events []store.Event, write func(context.Context, store.Queries) error) error {
	l.beforeWrite()
	fleet := l.currentFleet()
	err := l.Store.Update(func(ctx context.Context, tx store.Queries) error {
		for i := range events {
			if err := tx.AddEvent(ctx, &events[i]); err != nil {
				return err
			}
		}
		if fleet != nil {
			if err := tx.Enqueue(ctx, fleet.Forward(events)); err != nil {
				return err
			}
		}
		return write(ctx, tx)
	})
	if err == nil && fleet != nil {
		fleet.Queued()
	}
	if err == nil && len(events) > 0 {
		l.OnEvents(events)
	}
	return l.noteDamage(err)
}

func (l *Ledger) beforeWrite() {
	if l.BeforeWrite != nil {
		l.BeforeWrite()
	}
}

func (l *Ledger) putSetting(name, value string) error {
	return l.commit(nil, func(ctx context.Context, tx store.Queries) error { return tx.PutSetting(ctx, name, value) })
}

// wakeAt asks for a sweep no later than the time given.
func (l *Ledger) wakeAt(due time.Time) {
	for second := due.Unix() + 1; ; {
		next := l.nextDue.Load()
		if next <= second || l.nextDue.CompareAndSwap(next, second) {
			return
		}
	}
}

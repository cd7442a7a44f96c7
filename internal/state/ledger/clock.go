package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/store"
)

// A Clock tells the time, and how much has really passed.
type Clock interface {
	Now() time.Time
	SinceBoot() time.Duration
}

// SystemClock is the host's Clock.
type SystemClock struct{}

// Now is the wall clock, with no monotonic reading to hide a jump.
func (SystemClock) Now() time.Time {
	return time.Now().Truncate(time.Millisecond).In(cmp.Or(hostZone.Load(), time.Local))
}

// hostZone stands in for time.Local, which Go reads only once.
var hostZone atomic.Pointer[time.Location]

func followTimeZone() {
	if _, fixed := os.LookupEnv("TZ"); fixed {
		return
	}
	data, err := os.ReadFile("/etc/localtime")
	if errors.Is(err, fs.ErrNotExist) {
		hostZone.Store(time.UTC)
	} else if zone, err := time.LoadLocationFromTZData("Local", data); err == nil {
		hostZone.Store(zone)
	}
}

// SinceBoot counts time spent suspended too.
func (SystemClock) SinceBoot() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now)
	return time.Duration(now.Nano())
}

// smallestJump is well above what a stall between the two readings could fake.
const smallestJump = 30 * time.Second

type clockWatch struct {
	sync.Mutex
	// boot is the wall-clock time of boot, which moves only if the clock is set.
	boot time.Time
}

func (w *clockWatch) start(clock Clock) { w.boot = clock.Now().Add(-clock.SinceBoot()) }

// followClock adjusts every record if the clock was set, before anything is
// judged by the new time.
func (l *Ledger) followClock(ctx context.Context) error {
	l.clock.Lock()
	defer l.clock.Unlock()
	now := l.Clock.Now()
	boot := now.Add(-l.Clock.SinceBoot())
	if jump := boot.Sub(l.clock.boot); jump.Abs() >= smallestJump {
		if err := l.adjustRecords(context.WithoutCancel(ctx), now.Add(-jump), now); err != nil {
			return err
		}
		l.wakeAt(now)
	}
	l.clock.boot = boot
	return nil
}

func (l *Ledger) adjustRecords(ctx context.Context, from, to time.Time) error {
	names, err := l.Store.AccountNames(ctx)
	if err != nil {
		return l.noteDamage(err)
	}
	defer l.locks.lock(names)()
	policy := l.Policy.Current()
	event := store.Event{Time: to, Event: store.EventClockJumped, Detail: fmt.Sprint("by ", to.Sub(from).Round(time.Second))}
	return l.commit([]store.Event{event}, func(ctx context.Context, tx store.Queries) error {
		for _, name := range names {
			stored, err := tx.Account(ctx, name)
			if err != nil {
				return err
			}
			if stored == nil {
				continue
			}
			// The record holds the limits that were applied, so NSS needn't be asked.
			rules, _ := policy.Rules(enforce.Account{Name: name, Assigned: stored.Classes}, to)
			rules.ClockJumped(&stored.Record, enforce.Standing{HasPassword: true, Person: true}, from, to)
			if stored.Changed() {
				if err := tx.PutAccount(ctx, stored); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/daemon/service"
	"uwpolicy/internal/daemon/sessions"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/logind"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/trail"
)

const (
	// softMemoryLimit makes the collector work harder rather than let the heap double.
	// An import of 100,000 accounts holds about 145 MB.
	softMemoryLimit = 185 << 20
	retryStorage    = time.Second
	// firstSweepWait is how long logins wait for missed deadlines to be caught up on.
	firstSweepWait = time.Second
)

type daemon struct {
	host     *accounts.Host
	policy   *inforce.Keeper
	logind   *logind.Manager
	service  *service.Service
	watchers *watchers
	// stop ends the daemon. With an error, systemd starts it again.
	stop context.CancelCauseFunc
}

// Run serves until the context ends.
func Run(ctx context.Context) error {
	debug.SetMemoryLimit(softMemoryLimit)
	public, root, err := inheritSockets()
	if err != nil {
		return err
	}
	d, err := assemble()
	if err != nil {
		return err
	}
	ctx, d.stop = context.WithCancelCause(ctx)
	defer d.stop(nil)
	d.watchers.start(ctx)

	var storage sync.WaitGroup
	tried, served := make(chan struct{}), make(chan struct{})
	storage.Go(func() { d.keepLedger(ctx, sync.OnceFunc(func() { close(tried) }), served) })
	<-tried
	err = d.serve(ctx, public, root)
	d.stop(err)
	close(served)
	storage.Wait()
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

func assemble() (*daemon, error) {
	d := &daemon{host: accounts.NewHost("/etc"), logind: &logind.Manager{}}
	var err error
	if d.policy, err = inforce.Open(paths.Policy, paths.SiteStandards, paths.State); err != nil {
		return nil, err
	}
	if rejected := d.policy.Current().Rejected; rejected != nil {
		slog.Error("the policy file is broken, so the last good policy stays in force", "error", rejected)
	}
	d.watchers = newWatchers(d.policy)
	hostName, err := os.Hostname()
	d.service = service.New(service.Config{
		Host: d.host, Policy: d.policy, Blocklists: blocklist.Open(paths.Blocklists), HostName: hostName, EndSessions: d.logind.EndUser,
	})
	return d, err
}

// keepLedger opens the storage, however long that takes, and runs all that
// needs it. Without it the daemon still serves, to say what is wrong.
func (d *daemon) keepLedger(ctx context.Context, tried func(), served <-chan struct{}) {
	defer tried()
	book := d.openLedger(ctx, tried)
	if book == nil {
		return
	}
	member := d.service.OpenFleet(book)
	var jobs sync.WaitGroup
	swept := make(chan struct{})
	jobs.Go(func() { book.Watch(ctx, swept) })
	jobs.Go(func() { trail.KeepPruned(ctx, book.Store, d.policy) })
	jobs.Go(func() { sessions.Watch(ctx, book, d.logind) })
	select {
	case <-swept:
	case <-time.After(firstSweepWait):
	}
	d.service.Attach(book)
	tried()

	<-served
	jobs.Wait()
	member.Close()
	if err := book.Close(); err != nil {
		slog.Error("the database did not close cleanly", "error", err)
	}
}

// openLedger returns nil if the context ends first.
func (d *daemon) openLedger(ctx context.Context, failed func()) *ledger.Ledger {
	config := ledger.Config{
		State: paths.State, Host: d.host, Policy: d.policy, Clock: ledger.SystemClock{},
		OnEvents: d.watchers.send,
		OnDamage: func(err error) { d.stop(fmt.Errorf("restarting to set the database aside: %w", err)) },
	}
	for reported := ""; ; {
		book, err := ledger.Open(ctx, config)
		if err == nil {
			return book
		}
		if err.Error() != reported {
			reported = err.Error()
			slog.Error("remote passwords are refused until the storage is repaired", "error", err)
		}
		d.service.SetFault(err)
		failed()
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(retryStorage):
		}
	}
}

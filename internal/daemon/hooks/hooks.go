// Package hooks runs the site's command on events, out of the way of logins.
package hooks

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/store"
)

const (
	// Attempts wait apart, so that a guessing flood can't crowd out a reminder.
	attemptBacklog = 256
	otherBacklog   = 16384
	timeLimit      = 30 * time.Second
)

// A Runner runs one command at a time.
type Runner struct {
	site             func() *enforce.Site
	limit            time.Duration
	attempts, others chan *store.Event

	// How the events that the policy asks for have fared.
	Succeeded, Failed, Dropped atomic.Uint64
}

// New returns a runner that follows the settings that site gives at each event.
func New(site func() *enforce.Site) *Runner {
	return &Runner{
		site: site, limit: timeLimit,
		attempts: make(chan *store.Event, attemptBacklog), others: make(chan *store.Event, otherBacklog),
	}
}

func wants(site *enforce.Site, event string) bool {
	return len(site.HookCommand) > 0 && slices.Contains(site.HookEvents, event)
}

// Send queues the events that the policy asks for. It never waits.
func (r *Runner) Send(events []store.Event) {
	site := r.site()
	for i := range events {
		if !wants(site, events[i].Event) {
			continue
		}
		event, queue := events[i], r.others
		if event.Tier() == store.TierAttempts && event.Event != store.EventLocked {
			queue = r.attempts
		}
		select {
		case queue <- &event:
		default:
			r.Dropped.Add(1)
		}
	}
}

// Run works through the queue until the context ends.
func (r *Runner) Run(ctx context.Context) {
	var reported uint64
	for event := r.next(ctx); event != nil; event = r.next(ctx) {
		if site := r.site(); wants(site, event.Event) {
			r.deliver(ctx, site.HookCommand, event)
		}
		if dropped := r.Dropped.Load(); dropped > reported {
			slog.Warn("the hook is too slow, and missed events; see `uwpolicy audit`", "count", dropped-reported)
			reported = dropped
		}
	}
}

// next returns nil when the context ends.
func (r *Runner) next(ctx context.Context) (event *store.Event) {
	if ctx.Err() != nil {
		return nil
	}
	if len(r.others) > 0 {
		return <-r.others
	}
	select {
	case event = <-r.others:
	case event = <-r.attempts:
	case <-ctx.Done():
	}
	return event
}

func (r *Runner) deliver(ctx context.Context, command []string, event *store.Event) {
	ctx, cancel := context.WithTimeout(ctx, r.limit)
	defer cancel()
	output, err := run(ctx, command, event)
	if err == nil {
		r.Succeeded.Add(1)
		return
	}
	r.Failed.Add(1)
	slog.Error("the hook failed", "hook_event", event.Event, "error", err, "output", output)
}

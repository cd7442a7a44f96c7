package daemon

import (
	"context"
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/daemon/hooks"
	"uwpolicy/internal/daemon/journal"
	"uwpolicy/internal/daemon/metrics"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/store"
)

// watchers are told of every event once it is stored.
type watchers struct {
	journal *journal.Sink
	hooks   *hooks.Runner
	metrics *metrics.Metrics
	port    *metrics.Server
}

func newWatchers(policy *inforce.Keeper) *watchers {
	w := &watchers{journal: journal.NewSink(), hooks: hooks.New(func() *enforce.Site { return &policy.Current().Site })}
	w.metrics = metrics.New(policy, w.hooks, socket.Dial)
	w.port = &metrics.Server{Address: func() string { return policy.Current().Site.MetricsListen }, Handler: w.metrics}
	return w
}

func (w *watchers) start(ctx context.Context) {
	go w.hooks.Run(ctx)
	go w.port.Run(ctx)
}

func (w *watchers) send(events []store.Event) {
	w.journal.Send(events)
	w.hooks.Send(events)
	w.metrics.Count(events)
	// Only a reload waits for this, and so returns with the port as the policy says.
	if slices.ContainsFunc(events, func(e store.Event) bool { return e.Event == store.EventPolicyLoaded }) {
		w.port.Follow()
	}
}

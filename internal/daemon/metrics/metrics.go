// Package metrics serves figures for Prometheus. Every label comes from a
// fixed list, so none can carry an account's name.
package metrics

import (
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"uwpolicy/internal/base/version"
	"uwpolicy/internal/daemon/hooks"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/trail"
)

// otherEvent stands for every name that a caller made up.
const otherEvent = "other"

// Metrics are the daemon's figures.
type Metrics struct {
	http.Handler
	events map[string]prometheus.Counter
}

// New gathers the figures of the daemon that dial reaches.
func New(policy *inforce.Keeper, runner *hooks.Runner, dial Dialer) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), &census{dial: dial}, &fleet{dial: dial})
	add := promauto.With(registry)

	m := &Metrics{Handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}), events: map[string]prometheus.Counter{}}
	events := add.NewCounterVec(prometheus.CounterOpts{Name: "uwpolicy_events_total", Help: "Events since the daemon started."}, []string{"event"})
	for _, name := range slices.Concat(trail.Names(), []string{otherEvent}) {
		m.events[name] = events.WithLabelValues(name)
	}
	for result, count := range map[string]*atomic.Uint64{"succeeded": &runner.Succeeded, "failed": &runner.Failed, "dropped": &runner.Dropped} {
		add.NewCounterFunc(prometheus.CounterOpts{
			Name: "uwpolicy_hook_events_total", Help: "Events for the site's hook, by how they fared.", ConstLabels: prometheus.Labels{"result": result},
		}, func() float64 { return float64(count.Load()) })
	}
	add.NewGauge(prometheus.GaugeOpts{
		Name: "uwpolicy_build_info", Help: "The daemon's version.", ConstLabels: prometheus.Labels{"version": version.Number},
	}).Set(1)
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "uwpolicy_audit_mode", Help: "1 if the policy is recorded but not enforced."},
		func() float64 { return oneIf(policy.Current().Audit()) })
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "uwpolicy_policy_rejected", Help: "1 if the policy file is broken, and the last good one is in force."},
		func() float64 { return oneIf(policy.Current().Rejected != nil) })
	return m
}

// Count adds the events to the counters.
func (m *Metrics) Count(events []store.Event) {
	for i := range events {
		counter, known := m.events[events[i].Event]
		if !known {
			counter = m.events[otherEvent]
		}
		counter.Inc()
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

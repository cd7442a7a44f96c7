package metrics

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const fleetLimit = 5 * time.Second

// fleet gives the host's place in its fleet, and on a hub's host the hub's own figures.
type fleet struct {
	dial Dialer

	mu      sync.Mutex
	stale   time.Time
	metrics []prometheus.Metric
}

// Describe names nothing, as most hosts have none of these.
func (*fleet) Describe(chan<- *prometheus.Desc) {}

func (f *fleet) Collect(out chan<- prometheus.Metric) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if started := time.Now(); started.After(f.stale) {
		ctx, cancel := context.WithTimeout(context.Background(), fleetLimit)
		defer cancel()
		f.metrics = nil
		f.addMember(ctx)
		f.addHub(ctx)
		f.stale = time.Now().Add(min(max(leastRest, restFactor*time.Since(started)), time.Minute))
	}
	for _, metric := range f.metrics {
		out <- metric
	}
}

func (f *fleet) add(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	f.metrics = append(f.metrics, prometheus.MustNewConstMetric(prometheus.NewDesc("uwpolicy_"+name, help, nil, labels), kind, value))
}

func (f *fleet) gauge(name, help string, value float64) {
	f.add(prometheus.GaugeValue, name, help, value, nil)
}

func (f *fleet) counter(name, help string, value uint64) {
	f.add(prometheus.CounterValue, name, help, float64(value), nil)
}

func seconds(stamp *timestamppb.Timestamp) float64 { return float64(stamp.GetSeconds()) }

// isCutOff is true where waiting will not help.
func isCutOff(m *pb.GetMembershipResponse) bool { return m.GetRefused() || m.GetCopy() }

func (f *fleet) addMember(ctx context.Context) {
	conn, err := f.dial()
	if err != nil {
		return
	}
	defer conn.Close()
	m, _ := pb.NewFleetServiceClient(conn).GetMembership(ctx, &pb.GetMembershipRequest{}) // uwpolicy_healthy reports a fault
	if !m.GetJoined() {
		return
	}
	f.gauge("fleet_connected", "1 if a hub answers, and takes this host's entries.", oneIf(m.GetConnectedTo() != "" && m.GetProblem() == ""))
	f.gauge("fleet_cut_off", "1 if this host was revoked, is a copy of another, or has a damaged identity.", oneIf(isCutOff(m)))
	f.gauge("fleet_queued", "Entries that wait for a hub.", float64(m.GetQueued()))
	f.gauge("fleet_rollback_timestamp_seconds", "When this host last found the hub's database rolled back, or 0.", seconds(m.GetRolledBack()))
}

func (f *fleet) addHub(ctx context.Context) {
	operator, err := link.ReadIdentity(filepath.Join(paths.HubState, link.OperatorFile))
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	var figures *pb.GetFiguresResponse
	if err == nil {
		err = operator.Reach(ctx, func(conn *grpc.ClientConn) (err error) {
			figures, err = pb.NewHubServiceClient(conn).GetFigures(ctx, &pb.GetFiguresRequest{})
			return err
		})
	}
	if f.gauge("hub_up", "1 if this host's hub answers, and can use its database.", oneIf(err == nil)); err != nil {
		return
	}
	f.gauge("hub_hosts", "The fleet's hosts that are not revoked.", float64(figures.GetHosts()))
	for kind, count := range figures.GetDrift() {
		f.add(prometheus.GaugeValue, "hub_hosts_drifting", "The fleet's hosts, by kind of drift. One may have several.", float64(count), prometheus.Labels{"kind": kind})
	}
	f.gauge("hub_rollback_timestamp_seconds", "When the database was last found to be rolled back, or 0.", seconds(figures.GetRolledBack()))
	f.gauge("hub_connected_hosts", "Hosts that hear the news from this hub.", float64(figures.GetStreams()))
	f.counter("hub_exchanges_total", "Hosts' calls since the hub started.", figures.GetExchanges())
	f.counter("hub_entries_total", "Entries that the hub has applied since it started.", figures.GetEntries())
	f.counter("hub_database_faults_total", "Calls that the database has failed since the hub started.", figures.GetDatabaseFaults())
}

package metrics

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"

	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// However often it is scraped, the census rests for restFactor times as long as it took.
	restFactor  = 20
	leastRest   = time.Second
	censusLimit = 30 * time.Second
)

// A Dialer connects to the daemon, as any of root's callers would.
type Dialer func(...grpc.DialOption) (*grpc.ClientConn, error)

var (
	accountsMetric = prometheus.NewDesc("uwpolicy_accounts", "Accounts that can log in, by state. One may be in several.", []string{"state"}, nil)
	healthyMetric  = prometheus.NewDesc("uwpolicy_healthy", "1 if the daemon answers, has no fault of storage or data, and is not cut off from its fleet for good.", nil, nil)
)

// A census asks the daemon how it and the accounts stand.
type census struct {
	dial Dialer

	mu      sync.Mutex
	stale   time.Time
	healthy bool
	counts  map[string]float64
}

func (c *census) Describe(out chan<- *prometheus.Desc) {
	out <- accountsMetric
	out <- healthyMetric
}

func (c *census) Collect(out chan<- prometheus.Metric) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if started := time.Now(); started.After(c.stale) {
		c.healthy, c.counts = c.take()
		c.stale = time.Now().Add(max(leastRest, restFactor*time.Since(started)))
	}
	out <- prometheus.MustNewConstMetric(healthyMetric, prometheus.GaugeValue, oneIf(c.healthy))
	for state, count := range c.counts {
		out <- prometheus.MustNewConstMetric(accountsMetric, prometheus.GaugeValue, count, state)
	}
}

// take gives no counts rather than wrong ones.
func (c *census) take() (healthy bool, counts map[string]float64) {
	conn, err := c.dial()
	if err != nil {
		return false, nil
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), censusLimit)
	defer cancel()
	health, err := pb.NewPolicyServiceClient(conn).Health(ctx, &pb.HealthRequest{})
	if err == nil {
		counts, err = countAccounts(ctx, pb.NewAccountServiceClient(conn))
	}
	membership, _ := pb.NewFleetServiceClient(conn).GetMembership(ctx, &pb.GetMembershipRequest{}) // the calls above report a fault
	return err == nil && len(health.GetFaults()) == 0 && !isCutOff(membership), counts
}

func countAccounts(ctx context.Context, daemon pb.AccountServiceClient) (map[string]float64, error) {
	counts := map[string]float64{}
	stream, err := daemon.ListAccounts(ctx, &pb.ListAccountsRequest{})
	for err == nil {
		var batch *pb.ListAccountsResponse
		batch, err = stream.Recv()
		for _, a := range batch.GetAccounts() {
			counts["all"] += oneIf(a.GetCanLogIn())
			counts["locked"] += oneIf(a.GetCanLogIn() && a.GetLocked())
			counts["disabled"] += oneIf(a.GetCanLogIn() && a.GetDisabled())
			counts["password_expired"] += oneIf(a.GetCanLogIn() && a.GetPasswordExpired())
			counts["falling_short"] += oneIf(a.GetCanLogIn() && len(a.GetFindings()) > 0)
			counts["needing_attention"] += oneIf(a.GetCanLogIn() && a.GetNeedsAttention())
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return counts, nil
}

package member

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/inforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// lookEvery is how often a host looks whether it has something new to report.
const lookEvery = 3 * time.Second

// A reporter is what a session has told its hub of how the host stands.
type reporter struct {
	last         *pb.HostReport
	sent, looked time.Time
	policy       *inforce.Loaded
}

// nextReport is nil unless one is due. It confirms the orders that were applied
// only along with the last of the entries, which say what became of the accounts.
func (s *sending) nextReport(ctx context.Context, inRequest int, applied int64) (*pb.HostReport, error) {
	if inRequest == s.batch {
		applied = s.ordersConfirmed.Load()
	}
	policy := s.Ledger.Policy.Current()
	if s.last != nil && applied == s.last.GetAppliedVersion() && policy == s.policy && time.Since(s.looked) < lookEvery && (s.last.GetQueued() == 0 || inRequest == s.batch) {
		return nil, nil
	}
	s.looked, s.policy = time.Now(), policy
	report := s.DescribeHost()
	report.Name, report.AppliedVersion, report.LastOrder = s.HostName, applied, link.Stamp(momentOf(&s.marks.ordersAt))
	report.AuditMode, report.PolicyDigest = policy.Audit(), link.PolicyDigest(policy.Source)
	for _, standard := range policy.Standards() {
		report.Standards = append(report.Standards, standard.Name)
	}
	if inRequest == s.batch || s.stuck {
		queued, err := s.countQueued(ctx)
		if err != nil {
			return nil, err
		}
		report.Queued = queued - min(queued, uint32(inRequest)) //nolint:gosec // a batch
	}
	if proto.Equal(report, s.last) && time.Since(s.sent) < link.ReportEvery {
		return nil, nil
	}
	return report, nil
}

func (s *sending) noteReported(report *pb.HostReport) {
	s.last, s.sent = report, time.Now()
	s.ordersConfirmed.Store(report.GetAppliedVersion())
}

func (l *uplink) countQueued(ctx context.Context) (queued uint32, err error) {
	counts, err := l.Ledger.Store.CountOutbox(ctx)
	for _, count := range counts {
		queued += uint32(count) //nolint:gosec // the outbox is bounded
	}
	return queued, err
}

func momentOf(m *mark) time.Time {
	if m.Load() == 0 {
		return time.Time{}
	}
	return time.UnixMicro(m.Load())
}

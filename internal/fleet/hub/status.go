package hub

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	largestStatus = 64 << 10
	hostsNamed    = 3
)

func putStatus(ctx context.Context, tx store.Queries, account string, host *store.Host, told *pb.Status) error {
	encoded, err := proto.Marshal(told)
	if err != nil || len(encoded) > largestStatus {
		return err
	}
	if told.GetAccount() == "" {
		encoded = nil
	}
	return tx.PutStatus(ctx, account, host.ID, encoded)
}

// known returns the state of an account that some host has, or had.
func (h *Hub) known(ctx context.Context, name string) (store.Shared, error) {
	if link.Shareable(name) {
		if row, err := h.db.Shared(ctx, name); err != nil || len(row.State) > 0 {
			return row, err
		}
	}
	return store.Shared{}, status.Errorf(codes.NotFound, "no host of the fleet shares an account named %q", clean(name))
}

// GetStatus describes an account across the fleet.
func (h *Hub) GetStatus(ctx context.Context, request *pb.GetStatusRequest) (*pb.GetStatusResponse, error) {
	row, err := h.known(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	statuses, err := h.statuses(ctx, []store.Shared{row})
	if err != nil {
		return nil, err
	}
	return &pb.GetStatusResponse{Status: statuses[0]}, nil
}

// ListAccounts describes every shared account.
func (h *Hub) ListAccounts(request *pb.ListAccountsRequest, stream grpc.ServerStreamingServer[pb.ListAccountsResponse]) error {
	if len(request.GetPreviewStandards()) > 0 {
		return invalid("each host judges its own accounts, so a standard can't be previewed for the fleet")
	}
	for after := ""; ; {
		rows, err := h.db.SharedAfter(stream.Context(), after, page)
		if err != nil || len(rows) == 0 {
			return err
		}
		statuses, err := h.statuses(stream.Context(), rows)
		if err != nil {
			return err
		}
		if request.GetOnlyNeedingAttention() {
			statuses = slices.DeleteFunc(statuses, func(s *pb.Status) bool { return !s.GetNeedsAttention() })
		}
		if err := stream.Send(&pb.ListAccountsResponse{Accounts: statuses}); err != nil {
			return err
		}
		after = rows[len(rows)-1].Account
	}
}

func (h *Hub) statuses(ctx context.Context, rows []store.Shared) ([]*pb.Status, error) {
	names, merged := make([]string, len(rows)), map[string]*mergedStatus{}
	for i, row := range rows {
		names[i], merged[row.Account] = row.Account, &mergedStatus{Status: &pb.Status{Account: row.Account}, shortOn: map[string][]string{}}
	}
	err := h.db.EachStatus(ctx, names, func(row store.HostStatus) error {
		one := &pb.Status{}
		err := proto.Unmarshal(row.Status, one)
		merged[row.Account].add(one, row.Host)
		return err
	})
	statuses := make([]*pb.Status, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		var state *pb.SharedAccount
		state, err = link.Decode(rows[i].Account, rows[i].State)
		statuses[i] = merged[rows[i].Account].finish(&account{SharedAccount: state}, time.Now())
	}
	return statuses, err
}

// A mergedStatus shows the worst of each host's, so that one good host hides no bad one.
type mergedStatus struct {
	*pb.Status
	hosts int
	// shortOn gives, by rule, the hosts on which the account falls short.
	shortOn map[string][]string
}

func (m *mergedStatus) add(one *pb.Status, host string) {
	first := m.hosts == 0
	m.hosts++
	m.Uid, m.FullName, m.Owner = cmp.Or(m.Uid, one.GetUid()), cmp.Or(m.FullName, one.GetFullName()), cmp.Or(m.Owner, one.GetOwner())
	m.Classes, m.KnownBy = union(m.Classes, one.GetClasses()), union(m.KnownBy, one.GetKnownBy())
	m.Directory, m.HasPassword, m.CanLogIn = m.Directory || one.GetDirectory(), m.HasPassword || one.GetHasPassword(), m.CanLogIn || one.GetCanLogIn()
	m.PasswordExpired, m.PasswordIssued = m.PasswordExpired || one.GetPasswordExpired(), m.PasswordIssued || one.GetPasswordIssued()
	m.MfaRequired, m.NeedsAttention = m.MfaRequired || one.GetMfaRequired(), m.NeedsAttention || one.GetNeedsAttention()
	m.MfaCovered, m.Disabled = (first || m.MfaCovered) && one.GetMfaCovered(), (first || m.Disabled) && one.GetDisabled()
	m.DisabledReason = one.GetDisabledReason()
	m.PasswordChanged, m.PasswordExpires = sooner(m.PasswordChanged, one.GetPasswordChanged()), sooner(m.PasswordExpires, one.GetPasswordExpires())
	for _, finding := range one.GetFindings() {
		if m.shortOn[finding.GetRule()] == nil {
			m.Findings = append(m.Findings, finding)
		}
		m.shortOn[finding.GetRule()] = append(m.shortOn[finding.GetRule()], host)
	}
	for _, deadline := range one.GetDeadlines() {
		if i := slices.IndexFunc(m.Deadlines, func(d *pb.Deadline) bool { return d.GetRule() == deadline.GetRule() }); i < 0 {
			m.Deadlines = append(m.Deadlines, deadline)
		} else {
			m.Deadlines[i].Due = sooner(m.Deadlines[i].GetDue(), deadline.GetDue())
		}
	}
}

// finish adds what the hub knows better than any host.
func (m *mergedStatus) finish(a *account, now time.Time) *pb.Status {
	tally := link.Tally(a.SharedAccount)
	if m.Locked = tally.Locked(now); m.Locked || tally.LockedAt.IsZero() {
		m.Failures, m.LockedUntil = a.GetFailures(), a.GetLockedUntil()
	}
	m.NeedsAttention = m.NeedsAttention || m.Locked
	m.LastLogin, m.AccountEnds, m.Attested = a.GetLastLogin(), a.GetEnding().GetEnds(), a.GetAttested()
	switch {
	case a.GetDisabled() != "" || a.hasEnded(now):
		m.Disabled, m.DisabledReason = true, cmp.Or(a.GetDisabled(), enforce.ByDeparture)
	case !m.Disabled:
		m.DisabledReason = ""
	}
	for _, finding := range m.Findings {
		hosts := m.shortOn[finding.GetRule()]
		finding.Message += ", on " + strings.Join(hosts[:min(len(hosts), hostsNamed)], ", ")
		if len(hosts) > hostsNamed {
			finding.Message += fmt.Sprintf(" and %d more", len(hosts)-hostsNamed)
		}
	}
	slices.SortStableFunc(m.Deadlines, func(x, y *pb.Deadline) int { return x.GetDue().AsTime().Compare(y.GetDue().AsTime()) })
	return m.Status
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// sooner takes an unset time for never.
func sooner(a, b *timestamppb.Timestamp) *timestamppb.Timestamp {
	if b.IsValid() && (a == nil || b.AsTime().Before(a.AsTime())) {
		return b
	}
	return a
}

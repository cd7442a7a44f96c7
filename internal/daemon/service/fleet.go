package service

import (
	"context"
	"path/filepath"

	"uwpolicy/internal/base/version"
	"uwpolicy/internal/fleet/member"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// OpenFleet takes up the host's membership of a fleet. Call it before the
// ledger is first used, and close the member before the ledger.
func (s *Service) OpenFleet(l *ledger.Ledger) *member.Member {
	s.ledger = l // for describeHost; Attach publishes it to calls
	s.fleet = member.Open(member.Config{
		Ledger: l, HostName: s.HostName, Describe: describe, DescribeHost: s.describeHost, EndSessions: s.EndSessions,
		Machine: member.ReadMachine(filepath.Join(filepath.Dir(s.Host.ShadowPath()), "machine-id"), firmwareIDFile),
	})
	return s.fleet
}

const firmwareIDFile = "/sys/class/dmi/id/product_uuid"

func (s *Service) describeHost() *pb.HostReport {
	report := &pb.HostReport{Version: version.Number, BlocklistDigest: s.Blocklists.Digest(), Evidence: s.hostEvidence()}
	for _, fault := range []error{s.Policy.Current().Rejected, s.ledger.CheckWritable(), s.Blocklists.Err()} {
		if fault != nil {
			report.Faults = append(report.Faults, fault.Error())
		}
	}
	report.Faults = validText(report.Faults)
	return report
}

// Join makes this host a member of a fleet.
func (s *Service) Join(ctx context.Context, request *pb.JoinRequest) (*pb.JoinResponse, error) {
	return s.fleet.Join(ctx, request, s.commandOrigin(ctx))
}

// Leave puts this host on its own again.
func (s *Service) Leave(ctx context.Context, request *pb.LeaveRequest) (*pb.LeaveResponse, error) {
	return s.fleet.Leave(ctx, request, s.commandOrigin(ctx))
}

// GetMembership describes this host's place in its fleet.
func (s *Service) GetMembership(ctx context.Context, _ *pb.GetMembershipRequest) (*pb.GetMembershipResponse, error) {
	return s.fleet.Membership(ctx)
}

// ConfirmOrders says how far the orders that were given on this host have got.
func (s *Service) ConfirmOrders(ctx context.Context, request *pb.ConfirmOrdersRequest) (*pb.ConfirmOrdersResponse, error) {
	return s.fleet.ConfirmOrders(ctx, request)
}

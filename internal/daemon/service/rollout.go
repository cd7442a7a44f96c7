package service

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func (s *Service) registerRollout(server *grpc.Server) {
	pb.RegisterRolloutServiceServer(server, rollout{s: s})
}

type rollout struct {
	pb.UnimplementedRolloutServiceServer
	s *Service
}

// ListFailures describes the failures that count now.
func (r rollout) ListFailures(request *pb.ListFailuresRequest, stream grpc.ServerStreamingServer[pb.ListFailuresResponse]) error {
	ctx := stream.Context()
	if request.GetAccount() != "" {
		return r.listFailuresOf(ctx, request.GetAccount(), stream)
	}
	if !peer.From(ctx).IsRoot() {
		return status.Error(codes.PermissionDenied, "only root may ask about every account")
	}
	return r.s.ledger.EachBatch(ctx, func(ids []accounts.Identity) error {
		return r.s.ledger.ViewUnder(ctx, nil, ids, func(a *ledger.Account) error {
			if total := a.Record.Lockout.Total(a.Now); total.Failures == 0 && !total.Locked(a.Now) {
				return nil
			}
			return stream.Send(failuresOut(a, a.Record.Lockout.Recent, a.Record.Lockout.Total(a.Now)))
		})
	})
}

func (r rollout) listFailuresOf(ctx context.Context, name string, stream grpc.ServerStreamingServer[pb.ListFailuresResponse]) error {
	id, err := r.s.lookup(ctx, name)
	if err != nil {
		return err
	}
	r.s.fleet.Consult(id)
	a, err := r.s.ledger.View(ctx, id)
	if err != nil {
		return err
	}
	described, total := a.Record.Lockout.Recent, a.Record.Lockout.Total(a.Now)
	// A list that moved during a lock would tell a wrong password from the right one.
	if !peer.From(ctx).IsRoot() && total.Locked(a.Now) {
		described, total.Failures = nil, a.Rules.LockAfter.Value
	}
	return stream.Send(failuresOut(a, described, total))
}

// failuresOut fills in for those that another host, or an earlier release, counted.
func failuresOut(a *ledger.Account, described []enforce.Failure, total enforce.Tally) *pb.ListFailuresResponse {
	const most = 1024
	latest := cmp.Or(total.LockedAt, a.Now)
	if len(described) > 0 {
		latest = sooner(latest, described[0].At)
	}
	all := append(slices.Repeat([]enforce.Failure{{At: latest}}, min(most, max(0, total.Failures-len(described)))), described...)
	reply := &pb.ListFailuresResponse{Account: strings.ToValidUTF8(a.Name, "\uFFFD")}
	for _, f := range all[max(0, len(all)-most):] {
		reply.Failures = append(reply.Failures, &pb.ListFailuresResponse_Failure{Time: timeOut(f.At), Source: f.Source, Service: f.Service, Tty: f.TTY})
	}
	return reply
}

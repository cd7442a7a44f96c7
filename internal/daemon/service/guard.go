package service

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/daemon/peer"
	pb "uwpolicy/proto/uwpolicy/v1"
)

var errStarting = errors.New("the daemon is starting")

// openToAll are the methods that an unprivileged caller may use. Each finds its
// account with Service.lookup or Service.transaction, which keep any caller but
// a checker to its own.
var openToAll = map[string]bool{
	pb.PamService_Authenticate_FullMethodName:         true,
	pb.PamService_CheckAccess_FullMethodName:          true,
	pb.RolloutService_ListFailures_FullMethodName:     true,
	pb.PolicyService_Check_FullMethodName:             true,
	pb.PolicyService_Generate_FullMethodName:          true,
	pb.PolicyService_Explain_FullMethodName:           true,
	pb.AccountService_GetStatus_FullMethodName:        true,
	pb.AccountService_BeginEnrollment_FullMethodName:  true,
	pb.AccountService_FinishEnrollment_FullMethodName: true,
}

// needNoLedger are the methods that help to repair a daemon without its storage.
var needNoLedger = map[string]bool{
	pb.PolicyService_Health_FullMethodName: true,
	pb.PolicyService_Reload_FullMethodName: true,
}

// guard stands before every handler. An error that a handler gives no code is
// a fault of the host, which the module takes for an outage.
func (s *Service) guard(ctx context.Context, method string, handle func() error) (err error) {
	caller := peer.From(ctx)
	if !caller.WaitTurn(ctx) {
		return status.Errorf(codes.ResourceExhausted, "too many calls: the limit is %d a second", peer.CallsPerSecond)
	}
	if !caller.IsRoot() && !openToAll[method] {
		return status.Error(codes.PermissionDenied, "only root may do this")
	}
	if !needNoLedger[method] {
		err = s.unavailable()
	}
	if err == nil {
		err = handle()
	}
	if _, coded := status.FromError(err); !coded {
		return status.Error(codes.Unavailable, err.Error())
	}
	return err
}

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

func forbidden(format string, args ...any) error {
	return status.Errorf(codes.FailedPrecondition, format, args...)
}

package service

import (
	"context"
	"errors"
	"log/slog"

	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Authenticate counts a try and gives the verdict, in one step.
func (s *Service) Authenticate(ctx context.Context, request *pb.AuthenticateRequest) (*pb.AuthenticateResponse, error) {
	t, err := s.transaction(ctx, request.GetTransaction())
	if errors.Is(err, errNoChecker) {
		s.logNoChecker(ctx, request.GetTransaction().GetService())
	}
	if err != nil {
		return nil, err
	}
	if !t.known {
		return verdict(request.GetPasswordRight(), &pb.Access{Verdict: pb.Access_VERDICT_ALLOW}), nil
	}

	try := try{transaction: t, request: request}
	try.unchecked = !try.proved() && s.directoryIsDown(ctx, try)
	consultation := s.fleet.Consult(t.id)

	var reply *pb.AuthenticateResponse
	var unconfirmed bool
	err = s.ledger.Update(ctx, t.id, func(a *ledger.Account) (err error) {
		unconfirmed = a.Unconfirmed || a.Record.Password.Unconfirmed
		reply, err = s.judgeTry(a, try)
		return err
	})

	switch {
	case reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_DENY:
		logUnsavedRefusal(t, err)
		consultation.Report()
		if request.GetPasswordRight() {
			s.directoryIsDown(ctx, try) // A lock takes as long whatever was typed.
		}
		return reply, nil
	case err == nil && reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW:
		return reply, s.learnFromPassword(ctx, try, unconfirmed, reply)
	default:
		return reply, err
	}
}

// learnFromPassword makes use of having seen a password that is known to be live.
func (s *Service) learnFromPassword(ctx context.Context, t try, unconfirmed bool, reply *pb.AuthenticateResponse) (err error) {
	if t.unprivileged || t.request.GetKeyProved() {
		return nil
	}
	switch {
	case t.id.Local && unconfirmed:
		err = s.recogniseAtLogin(ctx, t.transaction, t.request.GetPassword(), reply)
	case !t.id.Local && (unconfirmed || reply.GetAccess().GetVerdict() == pb.Access_VERDICT_CHANGE_PASSWORD):
		err = s.followDirectory(ctx, t.transaction, t.request.GetPassword(), reply)
	}
	s.checkLater(t.id, string(t.request.GetPassword()))
	return err
}

// logUnsavedRefusal keeps the error from the module, which would take it for an
// outage and go by a marker that may not have been written.
func logUnsavedRefusal(t transaction, err error) {
	if err != nil {
		slog.Error("a refusal was not saved in full", "account", t.id.Name, "error", err)
	}
}

func verdict(allowed bool, access *pb.Access) *pb.AuthenticateResponse {
	if !allowed {
		return &pb.AuthenticateResponse{Verdict: pb.AuthenticateResponse_VERDICT_DENY}
	}
	return &pb.AuthenticateResponse{Verdict: pb.AuthenticateResponse_VERDICT_ALLOW, Access: access}
}

package service

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Authenticate counts a try and gives the verdict, in one step.
func (s *Service) Authenticate(ctx context.Context, request *pb.AuthenticateRequest) (*pb.AuthenticateResponse, error) {
	t, err := s.transaction(ctx, request.GetTransaction())
	if err != nil {
		return nil, err
	}
	if !t.known {
		return verdict(request.GetPasswordRight(), &pb.Access{Verdict: pb.Access_VERDICT_ALLOW}), nil
	}
	consultation := s.fleet.Consult(t.id)
	var reply *pb.AuthenticateResponse
	var unconfirmed bool
	err = s.ledger.Update(ctx, t.id, func(a *ledger.Account) (err error) {
		unconfirmed = a.Unconfirmed
		reply, err = s.judgeTry(a, t, request)
		return err
	})
	if reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_DENY {
		logUnsavedRefusal(t, err)
		consultation.Report()
		return reply, nil
	}
	if err != nil || reply.GetVerdict() != pb.AuthenticateResponse_VERDICT_ALLOW || t.unprivileged {
		return reply, err
	}
	if !t.id.Local && (unconfirmed || reply.GetAccess().GetVerdict() == pb.Access_VERDICT_CHANGE_PASSWORD) {
		err = s.followDirectory(ctx, t, request.GetPassword(), reply)
	}
	s.checkLater(t.id, string(request.GetPassword()))
	return reply, err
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

// needsCode spares a screen locker, whose session has given one, and the
// console's root, who is the way back in when a phone is lost.
func needsCode(a *ledger.Account, t transaction) bool {
	return a.Rules.MFA == enforce.MFATOTP && a.Standing.Enrolled && !a.Rules.Audit && !t.unprivileged && !t.rootAtConsole()
}

func (s *Service) judgeTry(a *ledger.Account, t transaction, request *pb.AuthenticateRequest) (*pb.AuthenticateResponse, error) {
	try := enforce.Attempt{
		Right: request.GetPasswordRight(), Source: t.origin.Source,
		Unprivileged: t.unprivileged, RootAtConsole: t.rootAtConsole(),
	}
	spendCode := func() {}
	switch {
	case needsCode(a, t) && request.Code == nil:
		return &pb.AuthenticateResponse{Verdict: pb.AuthenticateResponse_VERDICT_NEED_CODE}, nil
	case needsCode(a, t):
		good, spend, err := checkCode(a, t, request.GetCode())
		if err != nil {
			return nil, err
		}
		try.Right, spendCode = try.Right && good, spend
	case !try.Right && a.Rules.AdaptiveLockout.Value:
		try.Repeated = s.wrongPasswords.seenBefore(a.Name, request.GetPassword(), a.Now)
	}

	outcome := a.Rules.Attempt(&a.Record.Lockout, try, a.Now)
	logOutcome(a, t, outcome, try.Right, request.GetPasswordRight())
	if a.Disabled() {
		refusal := a.Rules.DisabledViolation(&a.Record)
		if outcome.Allowed {
			a.Log(refusalEvent(store.EventLoginRefused, t.origin, refusal))
		}
		outcome = enforce.Outcome{Message: refusal.String()}
	}
	if outcome.Allowed {
		spendCode()
		return verdict(true, enter(a, t, true)), nil
	}
	reply := verdict(false, nil)
	// An outsider isn't told even that the account exists.
	if t.origin.Source == "" {
		reply.Message = outcome.Message
	}
	return reply, nil
}

func logOutcome(a *ledger.Account, t transaction, outcome enforce.Outcome, right, passwordRight bool) {
	event := store.Event{Origin: t.origin}
	if a.Rules.LockAfter.InForce() {
		event.Rules, event.Clause = []string{"lock_after"}, a.Rules.LockAfter.Clause.String()
	}
	switch {
	case !right && passwordRight:
		event.Event, event.Detail = store.EventFailure, "wrong code"
	case outcome.Counted:
		event.Event, event.Detail = store.EventFailure, "wrong password"
	case !right:
		event.Event, event.Detail = store.EventLoginRefused, "the same wrong password again"
	case !outcome.Allowed:
		event.Event, event.Detail = store.EventLoginRefused, "locked"
	default:
		return
	}
	a.Log(event)
	if outcome.NewlyLocked {
		event.Event, event.AuditMode, event.Detail = store.EventLocked, a.Rules.Audit, "until unlocked"
		if until := a.Rules.TallyFor(&a.Record.Lockout, t.origin.Source).Until; !until.IsZero() {
			event.Detail = "until " + until.Format(time.RFC3339)
		}
		a.Log(event)
	}
}

// CheckAccess judges an account that has proved who it is, or needs no proof.
func (s *Service) CheckAccess(ctx context.Context, request *pb.CheckAccessRequest) (*pb.CheckAccessResponse, error) {
	reply := &pb.CheckAccessResponse{Access: &pb.Access{Verdict: pb.Access_VERDICT_ALLOW}}
	t, err := s.transaction(ctx, request.GetTransaction())
	if err != nil || !t.known {
		return reply, err
	}
	err = s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		reply.Access = enter(a, t, request.GetPasswordUsed())
		return nil
	})
	if reply.GetAccess().GetVerdict() == pb.Access_VERDICT_DENY {
		logUnsavedRefusal(t, err)
		return reply, nil
	}
	return reply, err
}

func enter(a *ledger.Account, t transaction, passwordUsed bool) *pb.Access {
	use := enforce.Use{Password: passwordUsed && !t.unprivileged, Source: t.origin.Source}
	use.Login = use.Password || use.Source != "" || t.origin.Service == "login"
	use.Silent = t.origin.Service == "sudo" || t.origin.Service == "sudo-i"
	access := a.Rules.Enter(&a.Record, a.Standing, use, a.Now)

	reply := &pb.Access{Verdict: pb.Access_VERDICT_ALLOW, Message: access.Message}
	switch {
	case access.Refusal != nil:
		reply.Verdict = pb.Access_VERDICT_DENY
		a.Log(refusalEvent(store.EventLoginRefused, t.origin, *access.Refusal))
	case access.MustChange:
		reply.Verdict = pb.Access_VERDICT_CHANGE_PASSWORD
	}
	if limit := a.Rules.SessionMax.Value; limit > 0 && limit != enforce.Forever && !a.Rules.Audit {
		reply.SessionMaxSeconds = uint64(limit / time.Second)
	}
	return reply
}

// refusalEvent names the rules and clauses. Their messages stay out: a refused
// password is often close to a live one.
func refusalEvent(name string, origin store.Origin, violations ...enforce.Violation) store.Event {
	event := store.Event{Event: name, Origin: origin}
	var clauses []string
	for _, v := range violations {
		if !slices.Contains(event.Rules, v.Rule) {
			event.Rules = append(event.Rules, v.Rule)
		}
		if clause := v.Clause.String(); !slices.Contains(clauses, clause) {
			clauses = append(clauses, clause)
		}
	}
	event.Clause = strings.Join(clauses, "; ")
	return event
}

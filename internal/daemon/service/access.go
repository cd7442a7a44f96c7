package service

import (
	"context"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// CheckAccess judges an account that has proved who it is, or needs no proof.
func (s *Service) CheckAccess(ctx context.Context, request *pb.CheckAccessRequest) (*pb.CheckAccessResponse, error) {
	reply := &pb.CheckAccessResponse{Access: &pb.Access{Verdict: pb.Access_VERDICT_ALLOW}}
	t, err := s.transaction(ctx, request.GetTransaction())
	if err != nil || !t.known {
		return reply, err
	}
	err = s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		reply.Access = enter(a, t, request.GetPasswordUsed())
		if reply.GetAccess().GetVerdict() != pb.Access_VERDICT_DENY {
			s.noteKeyLogin(a, t, request.GetPasswordUsed())
		}
		return nil
	})
	if reply.GetAccess().GetVerdict() == pb.Access_VERDICT_DENY {
		logUnsavedRefusal(t, err)
		return reply, nil
	}
	return reply, err
}

// use describes a transaction to enforce.
func (t transaction) use(a *ledger.Account, passwordUsed bool) enforce.Use {
	services := a.Policy.Site.Services
	use := enforce.Use{
		// The owner's own programs could claim a password that nobody typed.
		Password:    passwordUsed && (!t.unprivileged || t.checker != ""),
		Source:      t.source(),
		Silent:      t.passwordOnly(a) || t.call.Service == "sudo" || t.call.Service == "sudo-i",
		WithoutCode: services.SkipsCode(t.call),
	}
	if t.checker != "" {
		use.Source, use.Login = enforce.UnknownSource, use.Password
	} else {
		use.Login = use.Password || !t.local() && t.call.RemoteHost != "" || t.call.Service == "login"
	}
	return use
}

// passwordOnly reports whether the user sees nothing but a yes or a no.
func (t transaction) passwordOnly(a *ledger.Account) bool {
	known := t.call.Service == "login" || a.Policy.Site.Services.PasswordOnly(t.call.Service)
	return t.checker != "" || known && !t.call.OnTerminal()
}

func enter(a *ledger.Account, t transaction, passwordUsed bool) *pb.Access {
	use := t.use(a, passwordUsed)
	access := a.Rules.Enter(&a.Record, a.Standing, use, a.Now)

	reply := &pb.Access{Verdict: pb.Access_VERDICT_ALLOW}
	switch {
	case access.Refusal != nil:
		reply.Verdict = pb.Access_VERDICT_DENY
		a.Log(refusalEvent(store.EventLoginRefused, t.origin, *access.Refusal))
	case access.MustChange:
		reply.Verdict = pb.Access_VERDICT_CHANGE_PASSWORD
		if due := a.PasswordDeadline(); t.passwordOnly(a) {
			event := refusalEvent(store.EventLoginRefused, t.origin, enforce.Violation{Rule: due.Rule, Clause: due.Clause})
			event.Detail = "the password must be changed, which this service can't ask for"
			a.Log(event)
		}
	}
	if t.checker != "" {
		return reply
	}
	reply.Message = access.Message
	// systemd would end a job too, such as `su - USER -c job` in a unit, with no warning or event.
	attended := use.Login && !t.call.InsideSession() && (t.call.TTY != "" || t.call.RemoteHost != "")
	if limit := a.Rules.Enforced().SessionMax.Value; attended && limit > 0 && limit != enforce.Forever {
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

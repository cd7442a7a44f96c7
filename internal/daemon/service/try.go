package service

import (
	"cmp"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A try is a password, or a key, that another program has judged.
type try struct {
	transaction
	request *pb.AuthenticateRequest
	// unchecked means that the directory would have refused any password.
	unchecked bool
}

func (t try) proved() bool { return t.request.GetPasswordRight() || t.request.GetKeyProved() }

// repeatsPassword is true of a client that answers every prompt alike.
func (t try) repeatsPassword() bool {
	password := t.request.GetPassword()
	return len(password) > 0 && t.request.GetCode() == strings.ToValidUTF8(string(password), "\uFFFD")
}

// whyNoCode is for an administrator. It is empty where a person may just have cancelled.
func (t try) whyNoCode() string {
	switch {
	case t.request.GetCodeUnanswered() && (t.local() || t.inSSHD()):
		return ""
	case t.inSSHD():
		return "sshd's password method can't ask for a code; use keyboard-interactive"
	default:
		return "the service " + t.origin.Service + " can't ask for a code; see without_code in uwpolicy.toml(5)"
	}
}

func hasCode(a *ledger.Account) bool {
	return a.Rules.Enforced().MFA == enforce.MFATOTP && a.Standing.Enrolled
}

// needsCode spares a screen locker, whose session has given one, and the
// console's root, who is the way back in when a phone is lost.
func (t transaction) needsCode(a *ledger.Account) bool {
	screenLocker := t.unprivileged && t.local()
	return hasCode(a) && !screenLocker && !t.rootAtConsole() && !a.Policy.Site.Services.SkipsCode(t.call)
}

// A judgement is an attempt, with what to record of it.
type judgement struct {
	enforce.Attempt
	// event and detail say why it is not right. With no detail nothing is logged.
	event, detail string
	spendCode     func()
}

func (s *Service) judgeTry(a *ledger.Account, t try) (*pb.AuthenticateResponse, error) {
	byKey := t.request.GetKeyProved()
	if byKey && (!t.byRoot || !t.inSSHD() || !a.TakesKeyAndCode()) {
		return verdict(false, nil), nil
	}
	needsCode := byKey || t.needsCode(a) && !s.waivesCode(a, t.transaction, t.request, t.local())
	if needsCode && t.request.Code == nil && !t.request.GetCodeUnanswered() {
		return &pb.AuthenticateResponse{Verdict: pb.AuthenticateResponse_VERDICT_NEED_CODE}, nil
	}
	j, err := s.weigh(a, t, needsCode)
	if err != nil {
		return nil, err
	}
	outcome := a.Rules.Attempt(&a.Record.Lockout, j.Attempt, a.Now)
	s.logOutcome(a, t.transaction, j, outcome)

	switch {
	case a.Disabled():
		refusal := a.Rules.DisabledViolation(&a.Record)
		if outcome.Allowed {
			a.Log(refusalEvent(store.EventLoginRefused, t.origin, refusal))
		}
		outcome.Message = refusal.String()
	case outcome.Allowed:
		j.spendCode()
		return verdict(true, enter(a, t.transaction, !byKey)), nil
	case t.unchecked && outcome.Message == "":
		outcome.Message = "The directory can't be reached, so the password was not checked. Try again later."
	}
	reply := verdict(false, nil)
	// An outsider isn't told even that the account exists.
	if t.local() {
		reply.Message = outcome.Message
	}
	return reply, nil
}

// weigh decides whether a try is right, wrong, or neither.
func (s *Service) weigh(a *ledger.Account, t try, needsCode bool) (judgement, error) {
	j := judgement{event: store.EventFailure, detail: "wrong password", spendCode: func() {}, Attempt: enforce.Attempt{
		Right: t.proved(), Source: t.source(), Service: t.origin.Service, TTY: t.origin.TTY,
		Unprivileged: t.unprivileged, Checker: t.checker, AfterKey: t.request.GetKeyProved(), RootAtConsole: t.rootAtConsole(),
		WithoutCode: hasCode(a) && a.Policy.Site.Services.SkipsCode(t.call),
	}}
	switch {
	case t.unchecked:
		j.Undecided, j.event, j.detail = true, store.EventPasswordUnchecked, "the directory can't be reached"
	case needsCode && (t.request.GetCodeUnanswered() || t.repeatsPassword()):
		if j.Right {
			j.Undecided, j.event, j.detail = true, store.EventCodeNotAsked, t.whyNoCode()
		}
	case needsCode:
		code, err := s.judgeCode(a, t.transaction, t.request, t.local())
		if err != nil {
			return j, err
		}
		if j.Right {
			j.detail, j.WrongCode = "wrong code", !code.good
		}
		if code.unchecked {
			j.Undecided, j.detail = true, "" // judgeCode has logged it
		}
		j.Right, j.spendCode = j.Right && code.good, code.spend
	case !j.Right && a.Rules.AdaptiveLockout.Value:
		j.Repeated = s.wrongPasswords.seenBefore(a.Name, t.request.GetPassword(), a.Now)
	}
	return j, nil
}

func (s *Service) logOutcome(a *ledger.Account, t transaction, j judgement, outcome enforce.Outcome) {
	event := store.Event{Event: j.event, Detail: j.detail, Origin: t.origin}
	if clause := cmp.Or(outcome.LockedBy, a.Rules.LockAfter.Clause); a.Rules.LockAfter.InForce() {
		event.Rules, event.Clause = []string{enforce.RuleLockAfter}, clause.String()
	}
	switch locked := outcome.Message != ""; {
	case outcome.Allowed:
		return
	case outcome.Counted:
	case locked && (j.Right || j.Undecided):
		event.Event, event.Detail = store.EventLoginRefused, "locked"
	case !j.Undecided:
		event.Event, event.Detail = store.EventLoginRefused, "the same wrong password again"
	// A mail client comes back every minute.
	case j.detail == "" || j.event == store.EventCodeNotAsked && s.wrongPasswords.noticeSeenBefore(a.Name, t.origin.Service, a.Now):
		return
	default:
		event.Rules, event.Clause = nil, ""
	}
	a.Log(event)
	if outcome.NewlyLocked {
		event.Event, event.AuditMode, event.Detail = store.EventLocked, a.Rules.Audit, "until unlocked"
		if until := outcome.Lock.Until; !until.IsZero() {
			event.Detail = "until " + until.Format(time.RFC3339)
		}
		a.Log(event)
	}
}

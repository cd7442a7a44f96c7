package service

import (
	"fmt"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A codeVerdict is what became of a try's code.
type codeVerdict struct {
	good bool
	// unchecked means that nothing could check it, so the try is refused and not counted.
	unchecked bool
	// spend uses a good code up, once the login is allowed.
	spend func()
}

// lacksJudge reports whether neither this host nor a hub could check the account's code.
func (s *Service) lacksJudge(a *ledger.Account) bool {
	return a.EnrolledInFleet() && a.SecondFactor == nil && !s.fleet.HasHub()
}

// mayGoWithout is true where an outage of the hubs must not stop a login.
func mayGoWithout(a *ledger.Account, request *pb.AuthenticateRequest, local bool) bool {
	return local || request.GetKeyProved() || a.Policy.Site.FleetWaivesCode
}

// wouldGetIn reports whether only the code stands between the try and the login.
func wouldGetIn(a *ledger.Account, t transaction, request *pb.AuthenticateRequest) bool {
	tally := a.Rules.TallyFor(&a.Record.Lockout, t.source())
	if t.checker != "" {
		tally = &a.Record.Lockout.Main
	} else if request.GetKeyProved() {
		tally = &a.Record.Lockout.AfterKey
	}
	return (request.GetPasswordRight() || request.GetKeyProved()) && !tally.Locked(a.Now) && !a.Disabled()
}

func logWaived(a *ledger.Account, t transaction) {
	a.Log(store.Event{Event: store.EventCodeWaived, Origin: t.origin, Detail: "no hub could check a code"})
}

// waivesCode reports whether a try that needs a code goes without one.
func (s *Service) waivesCode(a *ledger.Account, t transaction, request *pb.AuthenticateRequest, local bool) bool {
	waived := s.lacksJudge(a) && mayGoWithout(a, request, local)
	if waived && wouldGetIn(a, t, request) {
		logWaived(a, t)
	}
	return waived
}

// judgeCode has a hub judge the fleet's factor, so that a code works once on all
// hosts together. A seed of the host's own stands in while no hub answers.
func (s *Service) judgeCode(a *ledger.Account, t transaction, request *pb.AuthenticateRequest, local bool) (codeVerdict, error) {
	own, err := judgeByOwnSeed(a, t, request.GetCode())
	if err != nil || !a.EnrolledInFleet() || own.good && !own.isFleets {
		return own.codeVerdict, err
	}
	// A try that fails anyway spends no code, but takes as long.
	code, decides := strings.ToValidUTF8(request.GetCode(), "?"), wouldGetIn(a, t, request)
	if !decides || own.isFleets && !own.good {
		code = ""
	}
	good, recoveryLeft, err := s.fleet.CheckCode(a.Name, code)
	switch {
	case !decides:
		proved := request.GetPasswordRight() || request.GetKeyProved()
		if proved && a.Disabled() {
			a.Log(refusalEvent(store.EventLoginRefused, t.origin, a.Rules.DisabledViolation(&a.Record)))
		}
		return codeVerdict{unchecked: proved}, nil
	case err == nil && own.isFleets:
		return codeVerdict{good: good != nil, spend: own.spend}, nil
	case err == nil:
		return codeVerdict{good: good != nil, spend: func() {
			if good.GetRecovery() != nil {
				logRecovery(a, t, int(recoveryLeft))
			}
		}}, nil
	case a.SecondFactor != nil:
		return own.codeVerdict, nil
	case mayGoWithout(a, request, local):
		return codeVerdict{good: true, spend: func() { logWaived(a, t) }}, nil
	default:
		a.Log(store.Event{Event: store.EventLoginRefused, Origin: t.origin, Rules: []string{enforce.RuleRequireMFA}, Detail: err.Error()})
		return codeVerdict{unchecked: true}, nil
	}
}

type ownVerdict struct {
	codeVerdict
	// isFleets means that the fleet's factor is this host's seed.
	isFleets bool
}

func judgeByOwnSeed(a *ledger.Account, t transaction, code string) (ownVerdict, error) {
	enrolment, err := a.Enrolment()
	if enrolment == nil {
		return ownVerdict{}, err
	}
	good, recovery := enrolment.Redeem(code, a.Now)
	spend := func() {
		if a.SetEnrolment(enrolment); recovery {
			logRecovery(a, t, len(enrolment.Recovery))
		}
	}
	return ownVerdict{codeVerdict{good: good, spend: spend}, a.EnrolledInFleet() && a.Fleet.Factor == link.FactorID(enrolment.Seed)}, nil
}

func logRecovery(a *ledger.Account, t transaction, left int) {
	a.Log(store.Event{Event: store.EventRecoveryCodeUsed, Origin: t.origin, Detail: fmt.Sprint(left, " left")})
}

// noteKeyLogin logs a login by key while nothing could check the account's code.
func (s *Service) noteKeyLogin(a *ledger.Account, t transaction, passwordUsed bool) {
	if !passwordUsed && t.inSSHD() && t.needsCode(a) && s.lacksJudge(a) {
		a.Log(store.Event{Event: store.EventCodeWaived, Origin: t.origin, Detail: "a key was used while no hub could check a code"})
	}
}

package service

import (
	"fmt"

	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// checkCode leaves a good code unspent until the login is allowed.
func checkCode(a *ledger.Account, t transaction, code string) (good bool, spend func(), err error) {
	enrolment, err := a.Enrolment()
	if err != nil {
		return false, nil, err
	}
	good, recovery := enrolment.Redeem(code, a.Now)
	return good, func() {
		a.SetEnrolment(enrolment)
		if recovery {
			a.Log(store.Event{Event: store.EventRecoveryCodeUsed, Origin: t.origin, Detail: fmt.Sprint(len(enrolment.Recovery), " left")})
		}
	}, nil
}

// A codeVerdict is what became of a try's code.
type codeVerdict struct {
	good bool
	// unchecked means that nothing could check it, so the try is refused and not counted.
	unchecked bool
	// spend uses a good code up, once the login is allowed.
	spend func()
}

// waivesCode reports whether a try that needs a code goes without one.
func (s *Service) waivesCode(*ledger.Account, transaction, *pb.AuthenticateRequest, bool) bool {
	return false
}

func (s *Service) judgeCode(a *ledger.Account, t transaction, request *pb.AuthenticateRequest, _ bool) (codeVerdict, error) {
	good, spend, err := checkCode(a, t, request.GetCode())
	return codeVerdict{good: good, spend: spend}, err
}

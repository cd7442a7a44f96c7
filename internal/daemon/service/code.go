package service

import (
	"fmt"

	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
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

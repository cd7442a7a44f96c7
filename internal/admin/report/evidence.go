package report

import (
	"sync"

	"google.golang.org/protobuf/proto"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// Evidence is what the host has seen of an account. Accounts share it, so never change one.
type Evidence struct {
	MFAEnrolled  bool     `json:"mfa_enrolled"`
	LoginMethods []string `json:"login_methods"`
	// OneFactor are the remote login methods that need no second factor.
	OneFactor []string `json:"one_factor"`
	// Sudo is all, some or "": what it may run as root.
	Sudo string `json:"sudo"`

	HashMethod          string `json:"hash_method"`
	PasswordJudged      bool   `json:"password_judged"`
	PasswordUnconfirmed bool   `json:"password_unconfirmed"`
	PasswordInitial     bool   `json:"password_initial"`
	// NotChecked are the rules about which the host can't yet tell.
	NotChecked []string `json:"not_checked"`

	// noEvidence means that the account comes from a daemon of an earlier release.
	noEvidence           bool
	notEnforced, noShell bool
	brokenClauses        []string
	exceptions           []grant
}

// A grant is an exception in force for an account, as the policy file spells it.
type grant struct{ account, rule string }

// evidenceByEncoding holds each different Evidence once, since thousands of accounts have the same.
var evidenceByEncoding sync.Map

func sharedEvidence(e *pb.AccountEvidence) *Evidence {
	encoded, err := proto.Marshal(e)
	if e == nil || err != nil {
		return newEvidence(e)
	}
	known, found := evidenceByEncoding.Load(string(encoded))
	if !found {
		known, _ = evidenceByEncoding.LoadOrStore(string(encoded), newEvidence(e))
	}
	return known.(*Evidence)
}

func newEvidence(e *pb.AccountEvidence) *Evidence {
	evidence := &Evidence{
		MFAEnrolled: e.GetEnrolled(), LoginMethods: append([]string{}, e.GetLoginMethods()...), OneFactor: append([]string{}, e.GetOneFactor()...),
		Sudo: e.GetSudo(), HashMethod: e.GetHashMethod(), NotChecked: append([]string{}, e.GetNotChecked()...),
		PasswordJudged: e.GetPasswordJudged(), PasswordUnconfirmed: e.GetPasswordUnconfirmed(), PasswordInitial: e.GetPasswordInitial(),
		noEvidence: e == nil, notEnforced: e.GetNotEnforced(), noShell: e.GetNoShell(), brokenClauses: e.GetBrokenClauses(),
	}
	for _, exception := range e.GetExceptions() {
		evidence.exceptions = append(evidence.exceptions, grant{exception.GetAccount(), exception.GetRule()})
	}
	return evidence
}

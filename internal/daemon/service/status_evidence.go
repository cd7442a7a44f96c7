package service

import (
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// hostEvidence says how far the host enforces anything, from what was last read of it.
func (s *Service) hostEvidence() *pb.HostEvidence {
	host := s.ledger.Survey()
	evidence := &pb.HostEvidence{ModuleInUse: host.Wiring().Anywhere, LeftOut: validText(host.Wiring().LeftOut), Unread: validText(host.Unread())}
	for _, stack := range host.Stacks() {
		evidence.Stacks = append(evidence.Stacks,
			&pb.HostEvidence_Stack{Type: string(stack.Type), Enforcing: validText(stack.Enforcing), NotEnforcing: validText(stack.Failing)})
	}
	for _, list := range s.Blocklists.Loaded() {
		text := validText([]string{list.Name, list.Fault})
		evidence.Blocklists = append(evidence.Blocklists, &pb.HostEvidence_Blocklist{Name: text[0], Entries: list.Entries, Fault: text[1]})
	}
	return evidence
}

func accountEvidence(a *ledger.Account) *pb.AccountEvidence {
	password := &a.Record.Password
	evidence := &pb.AccountEvidence{
		LoginMethods: a.Logins.Methods, OneFactor: validText(a.Logins.OneFactor), Sudo: string(a.SudoReach()), HashMethod: a.Standing.HashMethod,
		PasswordJudged: a.Rules.Judged(password), PasswordUnconfirmed: password.Unconfirmed, PasswordInitial: password.Initial,
		Enrolled: a.Standing.Enrolled, NoShell: a.Standing.NoShell, NotEnforced: a.Rules.Audit || a.Standing.Unwatched,
		NotChecked: a.Rules.NotChecked(&a.Record, a.Standing),
	}
	for _, breach := range a.Rules.KnownBreaches(password) {
		evidence.BrokenClauses = append(evidence.BrokenClauses, breach.FirstRule)
	}
	if a.Covered && a.Logins.Unproven {
		evidence.NotChecked = append(evidence.NotChecked, enforce.RuleRequireMFA)
	}
	for _, e := range a.Policy.ExceptionsFor(a.Subject(), a.Now) {
		evidence.Exceptions = append(evidence.Exceptions, &pb.AccountEvidence_Exception{Account: e.Account, Rule: e.Rule})
	}
	return evidence
}

// validText is for names from the host's files, since a message must be UTF-8.
func validText(texts []string) []string {
	texts = slices.Clone(texts)
	for i, text := range texts {
		texts[i] = strings.ToValidUTF8(text, "\uFFFD")
	}
	return texts
}

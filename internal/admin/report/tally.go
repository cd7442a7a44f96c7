package report

import (
	"slices"
	"time"

	"uwpolicy/enforce"
)

// An outcome is how one account stands against one rule or clause. A greater one prevails.
type outcome int

const (
	unbound outcome = iota
	excused
	passes
	unknown
	fails
)

// A trial holds one account up against each clause.
type trial struct {
	*Status
	now time.Time
	// cited are the clauses that its findings name.
	cited []*Clause
	// broken are the rules of its findings, and suspect those that its password may break.
	broken, suspect []string
}

// tally enters an account under each clause that binds it.
func (r *Report) tally(a *Status) {
	p, t := r.profileOf(a), trial{Status: a, now: r.Generated}
	for _, f := range a.Findings {
		cited := r.citedBy(f, a, p)
		t.cited, t.broken = append(t.cited, cited...), append(t.broken, ruleBroken(f))
		for _, c := range cited {
			if f.Rule == string(enforce.DemandWeak) {
				t.suspect = append(t.suspect, c.Rules...)
			}
		}
	}
	for _, c := range r.Clauses {
		worst := unbound
		if slices.Contains(t.cited, c) {
			worst = fails
		}
		for _, bond := range p.bonds[c] {
			worst = max(worst, t.judge(bond))
			if slices.ContainsFunc(a.exceptions, func(e grant) bool { return e.rule == bond.Rule && e.account != a.Account }) {
				c.Excepted = append(c.Excepted, a.Account)
			}
		}
		c.enter(a, worst)
		c.unenforced = c.unenforced || worst > excused && r.Fleet && (a.notEnforced || slices.Contains(t.broken, notEnforcedOnHost))
	}
}

func (c *Clause) enter(a *Status, result outcome) {
	switch result {
	case unbound:
		return
	case excused:
		c.excused++
		return
	case unknown:
		c.NotChecked = append(c.NotChecked, a.Account)
	case fails:
		c.FallingShort = append(c.FallingShort, a.Account)
	case passes:
	}
	c.Bound++
}

func (t trial) judge(bond enforce.Bond) outcome {
	result := passes
	if slices.Contains(t.broken, bond.Rule) {
		result = t.judgeBroken(bond)
	}
	switch {
	case result == fails:
		return fails
	case !t.isSubjectTo(bond.Rule):
		return unbound
	case slices.ContainsFunc(t.exceptions, func(e grant) bool { return e.rule == bond.Rule }):
		return excused
	case t.noEvidence, slices.Contains(t.NotChecked, bond.Rule), slices.Contains(t.suspect, bond.Rule) && enforce.JudgesPassword(bond.Rule):
		return unknown
	default:
		return result
	}
}

// judgeBroken is for a rule that the account breaks. A finding cites only the
// strictest clause, and this one may be looser.
func (t trial) judgeBroken(bond enforce.Bond) outcome {
	limit, _ := bond.Value.(time.Duration)
	failsIf := func(broken bool, otherwise outcome) outcome {
		if broken {
			return fails
		}
		return otherwise
	}
	switch bond.Rule {
	// A finding under min_length is of an empty password.
	case enforce.RuleMinLength, enforce.RuleRequireMFA, enforce.RuleCompromise, enforce.RuleResetVetting, enforce.RuleLockRoot:
		return fails
	case enforce.RuleHashMethods:
		allowed, stated := bond.Value.([]string)
		if stated {
			return failsIf(!slices.Contains(allowed, t.HashMethod), passes)
		}
	case enforce.RuleMaxAge:
		if limit > 0 && t.PasswordChanged != nil {
			return failsIf(t.now.Sub(*t.PasswordChanged) >= limit, passes)
		}
	case enforce.RuleDormantAfter:
		return failsIf(limit > 0 && t.LastLogin != nil && t.now.Sub(*t.LastLogin) >= limit, unknown)
	}
	return unknown
}

// isSubjectTo is false where the rule has nothing to act on.
func (t trial) isSubjectTo(rule string) bool {
	if t.Disabled {
		return false
	}
	switch canLogIn := len(t.LoginMethods) > 0 || t.noEvidence; rule {
	case enforce.RuleHashMethods:
		return t.HasPassword || t.HashMethod != ""
	case enforce.RuleLockRoot:
		return t.HasPassword && t.UID == 0
	// Root is never disabled.
	case enforce.RuleDormantAfter, enforce.RuleAccountLifetime, enforce.RuleKeepAfterDeparture:
		return canLogIn && t.UID != 0
	case enforce.RuleInactiveAfter:
		return t.HasPassword && t.UID != 0
	case enforce.RuleRequireMFA, enforce.RuleSessionMax, enforce.RuleSessionIdle,
		enforce.RuleAttestAffiliation, enforce.RuleAttestTraining, enforce.RuleAttestQuiz, enforce.RuleAttestSharedUse:
		return canLogIn
	default:
		return t.HasPassword
	}
}

package enforce

import (
	"slices"
	"time"
)

// Findings lists where the account falls short now, whether or not the host
// acts on it. covered says whether a second factor covers its logins.
func (r *Rules) Findings(record *Record, s Standing, covered bool, now time.Time) []Violation {
	if r.Disabled(record) {
		return nil
	}
	// A hash can be stolen even if no login takes it.
	findings := r.hashFindings(s.HashMethod)
	if s.NoLogin {
		return findings
	}
	findings = slices.Concat(r.overdue(record, s, now), r.passwordFindings(record, s, now), findings)
	for _, duty := range Duties() {
		if name, rule := r.dutyRule(duty); rule.InForce() && s.Person && record.Attested[duty].IsZero() {
			findings = append(findings, Violation{name, "No " + string(duty) + " has been recorded", rule.Clause})
		}
	}
	if r.RequireMFA.Value && !covered && (s.Person || s.OneFactor != "") {
		message := "No second factor covers its logins" + textIf(s.OneFactor != "", " by "+s.OneFactor)
		findings = append(findings, Violation{RuleRequireMFA, message, r.RequireMFA.Clause})
	}
	return findings
}

// overdue goes by the rules' own limits: a grace puts off the result, not the finding.
func (r *Rules) overdue(record *Record, s Standing, now time.Time) (findings []Violation) {
	unwatched := s.Unwatched
	s.Unwatched = false
	for _, d := range r.Deadlines(record.withoutGrace(), s) {
		// A password that waits for its first login is as the standard wants it.
		waiting := d.Rule == string(demandIssued) && !record.Password.Used
		if !d.Passed(now) || waiting || d.Rule == string(DemandWeak) {
			continue
		}
		message, graced := "Due since "+spokenTime(d.Due, now)+": "+d.Message, r.Deadlines(record, s)
		at := slices.IndexFunc(graced, func(g Deadline) bool { return g.Rule == d.Rule })
		switch {
		case !r.Binds(d) || unwatched && !d.Ordered:
			message = whatIsOverdue(d, record, now) + ", and the host does not enforce that"
		case at >= 0 && !graced[at].Passed(now):
			message = whatIsOverdue(d, record, now) + ", and has until " + spokenTime(graced[at].Due, now)
		}
		findings = append(findings, Violation{d.Rule, message, d.Clause})
	}
	return findings
}

func (record *Record) withoutGrace() *Record {
	bare := *record
	bare.OpenUntil, bare.HeldUntil, bare.Password.GraceUntil = time.Time{}, nil, time.Time{}
	if earlier := record.Password.Earlier; earlier != nil {
		bare.Password.Earlier = earlier.Clone()
		bare.Password.Earlier.GraceUntil = time.Time{}
	}
	return &bare
}

func whatIsOverdue(d Deadline, record *Record, now time.Time) string {
	switch {
	case d.Rule == RuleMaxAge && record.Password.Unconfirmed:
		return "Unless it has really changed, the password is too old"
	case d.Rule == RuleMaxAge:
		return "The password is too old"
	case d.Rule == RuleDormantAfter:
		return "The account has been unused since " + record.LastUse().In(now.Location()).Format(time.DateOnly)
	default:
		return "The account is past a limit (" + spokenTime(d.Due, now) + ": " + d.Message + ")"
	}
}

func (r *Rules) hashFindings(method string) (findings []Violation) {
	if method == "" || !r.HashMethods.InForce() || slices.Contains(r.HashMethods.Value, method) {
		return nil
	}
	for _, d := range r.requirementsFor(RuleHashMethods) {
		if allowed := valueOf[wordSet](d.value); !slices.Contains(allowed.words(), method) {
			findings = append(findings, Violation{RuleHashMethods, "The password's hash method is " + method + ", not " + allowed.inWords(), d.clause})
		}
	}
	return findings
}

func (r *Rules) passwordFindings(record *Record, s Standing, now time.Time) (findings []Violation) {
	add := func(applies bool, rule, message string, clause Clause) {
		if finding := (Violation{rule, message, clause}); applies && !slices.Contains(findings, finding) {
			findings = append(findings, finding)
		}
	}
	add(s.EmptyPassword && r.MinLength.Value > 0, RuleMinLength, "The password is empty; set one, or lock it with `passwd -l`", r.MinLength.Clause)
	if !s.HasPassword {
		return findings
	}
	p, weak := &record.Password, "The password falls short of the current rules"
	if p.Unconfirmed {
		weak = "Unless it has really changed, the password falls short of the current rules"
	}
	breaches := r.KnownBreaches(p)
	for _, breach := range breaches {
		add(true, string(DemandWeak), weak, breach.Clause)
	}
	flagged := slices.ContainsFunc(p.withEarlier(), func(p *Password) bool { return !p.Demands[DemandWeak].IsZero() })
	add(flagged && breaches == nil, string(DemandWeak), weak, ownClause)
	if !p.Returned.IsZero() {
		const reused = "The password is an earlier one, which was set again without PAM"
		add(r.History.InForce(), RuleHistory, reused, r.History.Clause)
		add(r.HistoryAge.InForce(), RuleHistoryAge, reused, r.HistoryAge.Clause)
	}
	add(s.Root && r.LockRoot.Value, RuleLockRoot, "Root is never locked out at the console", r.LockRoot.Clause)
	if at := record.UnvettedReset; !at.IsZero() {
		add(r.ResetVetting.InForce(), RuleResetVetting, "Root reset the password on "+spokenTime(at, now)+" with no vetting", r.ResetVetting.Clause)
	}
	return findings
}

// NotChecked names the rules about which the host can't yet tell whether the account meets them.
func (r *Rules) NotChecked(record *Record, s Standing) (rules []string) {
	if r.Disabled(record) || s.NoLogin {
		return nil
	}
	p := &record.Password
	unseen := s.HasPassword && (p.Unconfirmed || !r.Judged(p))
	for i := range r.requirements {
		var unknown bool
		rule := r.requirements[i].rule
		switch rule.name {
		case RuleDormantAfter:
			// It is older than its record, and may have been idle for any time before that.
			unknown = !s.Root && record.LastLogin.IsZero() && record.IdleSince.IsZero() && record.Reopened.IsZero() &&
				record.FirstSeen.Sub(p.SetAt) > 24*time.Hour
		case RuleHistory, RuleHistoryAge, RuleUniqueToAccount:
			unknown = unseen
		case RuleHashMethods:
			unknown = s.HasPassword && s.HashMethod == ""
		case RuleMaxAge, RuleInactiveAfter:
			unknown = s.HasPassword && (p.SetAt.IsZero() || p.Unconfirmed)
		case RuleIssuedGrace:
			unknown = s.HasPassword && p.Initial
		case RuleCompromise, RuleRotateOnDeparture, RuleRotateOnRoleChange, RuleRotateOnAdminDeparture, RuleDefaultGrace, RuleMinAge, RuleResetVetting:
			unknown = s.HasPassword && p.Unconfirmed
		default:
			unknown = unseen && rule.check != nil
		}
		if unknown && !slices.Contains(rules, rule.name) {
			rules = append(rules, rule.name)
		}
	}
	return rules
}

// KnownBreaches gives what the password, or the one that it may still be, broke
// when it was judged by the rules now in force.
func (r *Rules) KnownBreaches(p *Password) []Breach {
	for _, known := range p.withEarlier() {
		if len(known.Broke) > 0 && r.Judged(known) {
			return known.Broke
		}
	}
	return nil
}

// A Breach is a clause that a live password breaks. It doesn't say which of the
// clause's rules, since that would help to guess the password.
type Breach struct {
	Clause Clause `json:"clause"`
	// FirstRule tells apart clauses that share a Ref.
	FirstRule string `json:"first_rule"`
}

// Breaches gives the clauses that the violations cite, once each.
func (r *Rules) Breaches(violations []Violation) []Breach {
	var breaches []Breach
	for _, v := range violations {
		if breach := (Breach{v.Clause, r.firstRuleBeside(v)}); !slices.Contains(breaches, breach) {
			breaches = append(breaches, breach)
		}
	}
	return breaches
}

// firstRuleBeside is empty for what the product demands by default.
func (r *Rules) firstRuleBeside(v Violation) string {
	if v.Clause.Standard == citeDefault {
		return ""
	}
	for _, s := range r.standards {
		for _, c := range s.Clauses {
			if s.Cite == v.Clause.Standard && c.Ref == v.Clause.Ref && slices.Contains(c.Rules, v.Rule) {
				return c.Rules[0]
			}
		}
	}
	return v.Rule
}

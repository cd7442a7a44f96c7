package enforce

import (
	"slices"
	"time"
)

// Findings lists where the account falls short now. covered says whether a
// second factor covers its logins.
func (r *Rules) Findings(record *Record, s Standing, covered bool, now time.Time) []Violation {
	if r.Disabled(record) {
		return nil
	}
	var findings []Violation
	for _, d := range r.Deadlines(record, s) {
		// A password that waits for its first login is as the standard wants it.
		waiting := d.Rule == string(demandIssued) && !record.Password.Used
		switch {
		case d.Passed(now) && !waiting:
			findings = append(findings, Violation{d.Rule, "Due since " + spokenTime(d.Due, now) + ": " + d.Message, d.Clause})
		case d.Rule == "max_age" && now.Sub(record.Password.SetAt) >= r.MaxAge.Value:
			findings = append(findings, Violation{d.Rule, "The password is too old, and has until " + spokenTime(d.Due, now), d.Clause})
		case d.Rule == string(DemandWeak):
			findings = append(findings, Violation{d.Rule, "The password falls short of the current rules", d.Clause})
		}
	}
	for _, duty := range Duties() {
		if name, rule := r.dutyRule(duty); rule.InForce() && s.Person && record.Attested[duty].IsZero() {
			findings = append(findings, Violation{name, "No " + string(duty) + " has been recorded", rule.Clause})
		}
	}
	if s.EmptyPassword && r.MinLength.Value > 0 {
		findings = append(findings, Violation{"min_length", "The password is empty; set one, or lock it with `passwd -l`", r.MinLength.Clause})
	}
	if r.RequireMFA.Value && !covered && s.Person {
		findings = append(findings, Violation{"require_mfa", "No second factor covers its logins", r.RequireMFA.Clause})
	}
	return findings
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

package enforce

import (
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

package enforce

import "slices"

// Enforcing returns the policy as it would be with mode = "enforce".
func (p *Policy) Enforcing() *Policy {
	enforcing := *p
	enforcing.audit, enforcing.resolved = false, newRulesCache()
	return &enforcing
}

// Recount replaces what one of the tallies holds by the failures that another
// program counted. It neither locks nor unlocks.
func (l *Lockout) Recount(tally *Tally, failures []Failure) {
	l.drop(func(f Failure) bool { return l.tallyOf(f) == tally })
	tally.Failures, tally.Unprivileged = len(failures), 0
	for _, f := range failures {
		f.Tally = map[*Tally]string{&l.Local: "local", &l.Familiar: "familiar"}[tally]
		l.Recent = append(l.Recent, f)
	}
	slices.SortStableFunc(l.Recent, func(a, b Failure) int { return a.At.Compare(b.At) })
}

// Covers reports whether whatever meets r also meets other's values for the
// named rules or, with no name, for all. A rule that means nothing without
// another, as a warning without an expiry, is covered where that one is absent.
func (r *Rules) Covers(other *Rules, rules ...string) bool {
	own := r.requirementsFor(ruleNames()...)
	if len(rules) == 0 {
		rules = ruleNames()
	}
	return !slices.ContainsFunc(other.requirementsFor(rules...), func(d requirement) bool {
		idle := d.rule.needs != "" && len(r.requirementsFor(d.rule.needs)) == 0
		return !idle && !slices.ContainsFunc(own, func(o requirement) bool { return o.covers(d) })
	})
}

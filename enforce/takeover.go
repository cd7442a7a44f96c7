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

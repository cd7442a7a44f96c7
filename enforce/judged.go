package enforce

import (
	"fmt"
	"hash/fnv"
	"strconv"
)

// Judged reports whether the password was checked against the rules now in force.
func (r *Rules) Judged(p *Password) bool { return p.JudgedBy != "" && p.JudgedBy == r.checksDigest() }

// NoteJudged records what Check found in the password.
func (r *Rules) NoteJudged(p *Password, violations []Violation) {
	p.JudgedBy, p.Broke = r.checksDigest(), r.Breaches(violations)
}

// checksDigest differs if Check could answer differently, blocklists aside.
func (r *Rules) checksDigest() string {
	sum := fnv.New64a()
	for _, d := range r.checks() {
		_, _ = fmt.Fprintln(sum, d.rule.name, d.inWords(), d.clause.String())
	}
	_, _ = fmt.Fprintln(sum, r.siteWords)
	return strconv.FormatUint(sum.Sum64(), 36)
}

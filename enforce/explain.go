package enforce

import (
	"slices"
	"strings"
)

// An Explanation is one rule in force, or one clause that sets no rule.
type Explanation struct {
	Rule   string // its name, such as "min_length", or ""
	Value  string // in words, such as "at least 12 characters"
	Clause Clause
	Kind   ClauseKind
}

// Explain lists the rules in force, then the standards' clauses that set no
// rule, such as those outside the host. A password rule appears twice if two
// standards state it and neither's figure covers the other's.
func (r *Rules) Explain() []Explanation {
	explanations := make([]Explanation, len(r.requirements))
	for i, d := range r.requirements {
		explanations[i] = d.explain()
		// With no second factor to ask for, the gap is only reported.
		if d.rule.name == RuleRequireMFA && r.MFA == MFAReport {
			explanations[i].Kind = ClauseRecorded
		}
	}
	for _, s := range r.standards {
		for _, c := range s.Clauses {
			if len(c.Rules) == 0 {
				explanations = append(explanations, Explanation{Value: c.Text, Clause: Clause{Standard: s.Cite, Ref: c.Ref}, Kind: c.Kind})
			}
		}
	}
	return explanations
}

func (d requirement) explain() Explanation {
	return Explanation{Rule: d.rule.name, Value: d.inWords(), Clause: d.clause, Kind: d.kind}
}

// Summary says in a line or two what a new password needs. It has no final
// newline, and is empty if the policy asks for nothing.
func (r *Rules) Summary() string {
	var needs, avoid, lines []string
	for _, d := range r.requirements {
		switch {
		case d.rule.avoid != "":
			avoid = append(avoid, d.rule.avoid)
		case d.rule.check != nil && d.value != true && d.clause.Standard != citeDefault:
			needs = append(needs, d.inWords())
		}
	}
	if len(needs) > 0 {
		verb := "needs"
		if r.Audit {
			verb = "should have"
		}
		lines = append(lines, "The new password "+verb+" "+strings.Join(needs, "; ")+".")
	}
	if len(avoid) > 0 {
		lines = append(lines, "Avoid "+listInWords(slices.Compact(avoid), "and")+".")
	}
	return strings.Join(lines, "\n")
}

// Refusal is the text for the person whose new password broke rules, with no
// final newline. In audit mode it is a warning. It is empty if none is broken.
func (r *Rules) Refusal(violations []Violation) string {
	if len(violations) == 0 {
		return ""
	}
	lines := []string{"Password not changed:"}
	if r.Audit {
		lines[0] = "Warning: this password is allowed for now, but falls short of the policy:"
	}
	for _, v := range violations {
		lines = append(lines, "  - "+v.String())
	}
	// No other password would help with the minimum age, or with a conflict.
	if r.conflict != nil {
		lines = append(lines, "Tell an administrator: "+r.conflict.Error()+".")
	} else if !slices.ContainsFunc(violations, func(v Violation) bool { return v.Rule == RuleMinAge }) {
		lines = append(lines, r.advice())
	}
	return strings.Join(lines, "\n")
}

func (r *Rules) advice() string {
	const fourWords = 24 // the characters that four words can be counted on to reach
	switch {
	case !r.suggestsWords:
		return "Random characters make a good one: `uwpolicy generate` prints some."
	case r.needsMixture():
		return "Unrelated words with a capital, a digit and a special make a good one."
	case r.MinLength.Value > fourWords:
		return "A long row of unrelated words makes a good one: `uwpolicy generate` prints one."
	}
	return "Four unrelated words make a good one."
}

package enforce

import (
	"slices"
	"strings"
)

// SiteClauses gives each value of the site's [rules] as a clause, whose Ref is
// the rule's name.
func (p *Policy) SiteClauses() []StandardClause {
	var clauses []StandardClause
	for _, f := range siteClauseFigures(p.figures) {
		words := requirementOf(f, figuresFor(p.figures, f.when)).inWords()
		text := strings.ToUpper(words[:1]) + words[1:] + textIf(f.when != "", ", for "+f.when.inWords()) + "."
		clauses = append(clauses, StandardClause{Ref: f.rule.name, Text: text, Kind: f.kind, Rules: []string{f.rule.name}})
	}
	return clauses
}

func siteClauseFigures(figures []figure) []figure {
	return slices.DeleteFunc(slices.Clone(figures), func(f figure) bool { return f.value == nil || f.rule.qualifies != nil })
}

// Binding names the rules through which one clause binds the account, even if
// another standard is stricter or an exception lifts them. clause is an index in
// the Clauses of the standard of that Name, or in SiteClauses if standard is "".
func (r *Rules) Binding(standard string, clause int) []string {
	if standard == "" {
		f := siteClauseFigures(r.siteFigures)[clause]
		if !r.traits.with(r.Classes...).hasAll(f.when) {
			return nil
		}
		return []string{f.rule.name}
	}
	for i := range r.standards {
		if s := &r.standards[i]; s.Name == standard {
			return s.binding(clause, r.traits)
		}
	}
	return nil
}

func (s *Standard) binding(clause int, account traits) []string {
	figures := s.figuresFor(account)
	return slices.DeleteFunc(slices.Clone(s.Clauses[clause].Rules), func(rule string) bool {
		sets := func(f figure) bool { return f.rule.name == rule && f.clauseIndex == clause }
		relies := !slices.ContainsFunc(s.figures, sets)
		return !slices.ContainsFunc(figures, func(f figure) bool {
			return (f.value != nil || f.byDefault) && (sets(f) || relies && f.rule.name == rule)
		})
	})
}

// JudgesPassword reports whether the named rule is a test of a password's text,
// which Check makes, or qualifies one.
func JudgesPassword(rule string) bool {
	found := ruleNamed(rule)
	return found != nil && (found.check != nil || slices.ContainsFunc(found.qualifies, JudgesPassword))
}

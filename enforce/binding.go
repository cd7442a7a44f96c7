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

// A Bond is a rule through which a clause binds an account.
type Bond struct {
	Rule string
	// Value is the clause's own, as Rules.Value gives it. It is nil if the clause
	// relies on another's, or on a default.
	Value any
}

// Binding gives the rules through which one clause binds the account, even if
// another standard is stricter or an exception lifts them. clause is an index in
// the Clauses of the standard of that Name, or in SiteClauses if standard is "".
func (r *Rules) Binding(standard string, clause int) []Bond {
	if standard == "" {
		f := siteClauseFigures(r.siteFigures)[clause]
		if !r.traits.with(r.Classes...).hasAll(f.when) {
			return nil
		}
		return []Bond{newBond(f.rule, f.value)}
	}
	for i := range r.standards {
		if s := &r.standards[i]; s.Name == standard {
			return s.binding(clause, r.traits)
		}
	}
	return nil
}

func newBond(rule *ruleType, value any) Bond {
	if packed, ok := value.(interface{ unpack() any }); ok {
		value = packed.unpack()
	}
	return Bond{rule.name, value}
}

func (s *Standard) binding(clause int, account traits) (bonds []Bond) {
	figures := s.figuresFor(account)
	for _, name := range s.Clauses[clause].Rules {
		rule := ruleNamed(name)
		sets := func(f figure) bool { return f.rule == rule && f.clauseIndex == clause }
		relies := !slices.ContainsFunc(s.figures, sets)
		binds, strictest := false, any(nil)
		for _, f := range figures {
			binds = binds || (f.value != nil || f.byDefault) && (sets(f) || relies && f.rule == rule)
			if sets(f) && f.value != nil && (strictest == nil || rule.stricter(f.value, strictest)) {
				strictest = f.value
			}
		}
		if binds {
			bonds = append(bonds, newBond(rule, strictest))
		}
	}
	return bonds
}

// JudgesPassword reports whether the named rule is a test of a password's text,
// which Check makes, or qualifies one.
func JudgesPassword(rule string) bool {
	found := ruleNamed(rule)
	return found != nil && (found.check != nil || slices.ContainsFunc(found.qualifies, JudgesPassword))
}

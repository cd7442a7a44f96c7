package report

import (
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
)

// siteCite is how enforce cites the policy file's own [rules].
const siteCite = "site policy"

// A Clause is one requirement, and who falls short of it.
type Clause struct {
	Standard string             `json:"standard"`
	Ref      string             `json:"ref"`
	Kind     enforce.ClauseKind `json:"kind"`
	Text     string             `json:"text"`
	Note     string             `json:"note"`
	Rules    []string           `json:"rules"`
	// FallingShort and Excepted are the names of accounts.
	FallingShort []string `json:"falling_short"`
	Excepted     []string `json:"excepted"`
}

func newClause(standard string, c enforce.StandardClause) *Clause {
	return &Clause{standard, c.Ref, c.Kind, c.Text, c.Note, append([]string{}, c.Rules...), []string{}, []string{}}
}

func (c *Clause) addShortfall(account string) {
	if last := len(c.FallingShort) - 1; last < 0 || c.FallingShort[last] != account {
		c.FallingShort = append(c.FallingShort, account)
	}
}

func standardClauses(policy *enforce.Policy) []*Clause {
	clauses := []*Clause{}
	for _, s := range policy.Standards() {
		for _, c := range s.Clauses {
			clauses = append(clauses, newClause(s.Cite, c))
		}
	}
	return clauses
}

// siteClauses gives each of the site's own rules that is the strictest for some
// pair of classes.
func siteClauses(policy *enforce.Policy, now time.Time) (clauses []*Clause) {
	classes := []enforce.Class{
		enforce.Privileged, enforce.HighRisk, enforce.ModerateRisk, enforce.Service, enforce.Shared, enforce.SharedTest, enforce.Affiliate,
		"p1", "p2", "p3", "p4", "p5",
	}
	subjects := []enforce.Account{{}, {MFA: true}}
	for i, first := range classes {
		for _, second := range classes[i:] {
			pair := []enforce.Class{first, second}
			subjects = append(subjects, enforce.Account{Assigned: pair}, enforce.Account{Assigned: pair, MFA: true})
		}
	}
	seen := map[enforce.Explanation]bool{}
	for _, subject := range subjects {
		rules, _ := policy.Rules(subject, now) // rules that conflict are still listed
		for _, e := range rules.Explain() {
			if e.Clause.Standard == siteCite && !seen[e] {
				seen[e] = true
				clauses = append(clauses, siteClause(e))
			}
		}
	}
	return clauses
}

func siteClause(e enforce.Explanation) *Clause {
	text := capitalise(e.Value)
	if e.Clause.Class != "" {
		text += ", for " + string(e.Clause.Class) + " accounts"
	}
	return newClause(siteCite, enforce.StandardClause{Ref: e.Rule, Text: text + ".", Kind: e.Kind, Rules: []string{e.Rule}})
}

func capitalise(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// clauseOf finds the clause that a finding cites. What no clause states, such
// as an administrator's order, gets a line of its own, so none goes unlisted.
func (r *Report) clauseOf(f Finding) *Clause {
	source := f.source.Value()
	cited := func(c *Clause) bool {
		return c.Standard == source.Standard && (c.Ref == source.Ref || source.Ref == "")
	}
	at := slices.IndexFunc(r.Clauses, func(c *Clause) bool { return cited(c) && slices.Contains(c.Rules, f.Rule) })
	if at < 0 && source.Ref != "" {
		at = slices.IndexFunc(r.Clauses, func(c *Clause) bool { return cited(c) && c.Kind != enforce.ClauseOutside })
	}
	if at >= 0 {
		return r.Clauses[at]
	}
	clause := newClause(source.Standard, enforce.StandardClause{Ref: source.Ref, Text: ownText(f.Rule), Kind: enforce.ClauseEnforced, Rules: []string{f.Rule}})
	r.Clauses = append(r.Clauses, clause)
	return clause
}

func ownText(rule string) string {
	switch enforce.Demand(rule) {
	case enforce.DemandExpired:
		return "A password that an administrator has expired is changed."
	case enforce.DemandWeak:
		return "A password that falls short of the rules when it is used is changed."
	case enforce.DemandListed:
		return "A password that turns up on a blocklist is changed."
	case enforce.DemandCompromised:
		return "A compromised password is changed."
	default:
		return "The rule " + rule + " is met."
	}
}

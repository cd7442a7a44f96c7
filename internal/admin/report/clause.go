package report

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"uwpolicy/enforce"
)

// siteCite is how enforce cites the policy file's own [rules].
const siteCite = "site policy"

// A Clause is one requirement, and how the host stands against it.
type Clause struct {
	Standard string             `json:"standard"`
	Ref      string             `json:"ref"`
	Kind     enforce.ClauseKind `json:"kind"`
	State    State              `json:"state"`
	// Evidence says in a line what the state rests on.
	Evidence string   `json:"evidence"`
	Text     string   `json:"text"`
	Note     string   `json:"note"`
	Rules    []string `json:"rules"`
	// Bound counts the accounts that are held to it.
	Bound int `json:"bound"`
	// These are the names of accounts.
	FallingShort []string `json:"falling_short"`
	NotChecked   []string `json:"not_checked"`
	Excepted     []string `json:"excepted"`

	// source and index are its place in the policy, as Rules.Binding takes it.
	source string
	index  int
	// excused counts the accounts that an exception frees from all of it.
	excused int
	// unenforced means that some host of a fleet doesn't hold a bound account to it.
	unenforced bool
}

// unstated is the index of a line that no clause of the policy states.
const unstated = -1

func newClause(cite string, c enforce.StandardClause, source string, index int) *Clause {
	return &Clause{
		Standard: cite, Ref: c.Ref, Kind: c.Kind, Text: c.Text, Note: c.Note, Rules: append([]string{}, c.Rules...),
		FallingShort: []string{}, NotChecked: []string{}, Excepted: []string{}, source: source, index: index,
	}
}

func clausesOf(policy *enforce.Policy) []*Clause {
	clauses := []*Clause{}
	for _, s := range policy.Standards() {
		for i, c := range s.Clauses {
			clauses = append(clauses, newClause(s.Cite, c, s.Name, i))
		}
	}
	for i, c := range policy.SiteClauses() {
		clauses = append(clauses, newClause(siteCite, c, "", i))
	}
	return clauses
}

// A profile is what binds every account of the same classes.
type profile struct {
	rules *enforce.Rules
	bonds map[*Clause][]enforce.Bond
}

type profileKey struct {
	classes        string
	mfa, directory bool
}

func (r *Report) profileOf(a *Status) *profile {
	key := profileKey{strings.Join(a.Classes, " "), a.MFACovered, a.Directory}
	if r.profiles[key] == nil {
		subject := enforce.Account{MFA: a.MFACovered, Directory: a.Directory}
		for _, class := range a.Classes {
			subject.Assigned = append(subject.Assigned, enforce.Class(class))
		}
		r.profiles[key] = r.newProfile(subject)
	}
	return r.profiles[key]
}

func (r *Report) newProfile(subject enforce.Account) *profile {
	rules, _ := r.policy.Rules(subject, r.Generated) // rules that conflict still bind
	p := &profile{rules, map[*Clause][]enforce.Bond{}}
	for _, c := range r.Clauses {
		if c.index != unstated {
			p.bonds[c] = rules.Binding(c.source, c.index)
		}
	}
	return p
}

// ruleBroken gives the rule behind a finding, where the finding is named for its cause.
func ruleBroken(f Finding) string {
	switch f.Rule {
	case enforce.ByDeparture:
		return enforce.RuleKeepAfterDeparture
	case string(enforce.DemandListed):
		return enforce.RuleCompromise
	default:
		return f.Rule
	}
}

// citedBy finds the clauses that a finding cites. What no clause states, such as
// an administrator's order, gets a line of its own, so none goes unlisted.
func (r *Report) citedBy(f Finding, a *Status, p *profile) (cited []*Clause) {
	source, rule := f.source.Value(), ruleBroken(f)
	weak := f.Rule == string(enforce.DemandWeak)
	for _, c := range r.Clauses {
		switch {
		case c.Standard != source.Standard || c.Ref != source.Ref && source.Ref != "" || len(c.Rules) == 0:
		case slices.Contains(c.Rules, rule), weak && slices.Contains(a.brokenClauses, c.Rules[0]):
			cited = append(cited, c)
		}
	}
	// A site can give one rule a value for each class. The finding is of the strictest.
	if len(cited) > 1 && source.Standard == siteCite {
		strictest := slices.DeleteFunc(slices.Clone(cited), func(c *Clause) bool {
			return len(p.bonds[c]) == 0 || !reflect.DeepEqual(p.bonds[c][0].Value, p.rules.Value(c.Rules[0]))
		})
		if len(strictest) > 0 {
			return strictest
		}
	}
	if len(cited) > 0 {
		return cited
	}
	own := enforce.StandardClause{Ref: source.Ref, Text: ownText(f.Rule), Kind: enforce.ClauseEnforced, Rules: []string{rule}}
	r.Clauses = append(r.Clauses, newClause(source.Standard, own, "", unstated))
	return r.Clauses[len(r.Clauses)-1:]
}

var ownTexts = map[string]string{
	string(enforce.DemandExpired):     "A password that an administrator has expired is changed.",
	string(enforce.DemandWeak):        "A password that falls short of the rules when it is used is changed.",
	string(enforce.DemandListed):      "A password that turns up on a blocklist is changed.",
	string(enforce.DemandCompromised): "A compromised password is changed.",
	enforce.ByDeparture:               "An account is disabled on its end date.",
	notEnforcedOnHost:                 "Every host that has the account enforces the policy.",
	"still_open":                      "An account that the fleet has disabled is disabled on every host.",
}

// notEnforcedOnHost is the rule of a hub's finding that some host doesn't enforce the policy.
const notEnforcedOnHost = "not_enforced"

func ownText(rule string) string { return cmp.Or(ownTexts[rule], "The rule "+rule+" is met.") }

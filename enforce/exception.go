package enforce

import (
	"slices"
	"strings"
	"time"
)

// An Exception lifts or loosens one rule for some accounts.
type Exception struct {
	Account string // a name, an @group, or a glob of either
	Rule    string
	Reason  string
	Until   string // its last day, as time.DateOnly, or "" if it never lapses
	Value   string // the looser rule in words, or "" if the rule is lifted

	ApprovedBy string // or "" if the policy doesn't say

	figure figure
}

// Lapsed reports whether the exception's last day is over, in now's zone.
func (e Exception) Lapsed(now time.Time) bool {
	return e.Until != "" && now.Format(time.DateOnly) > e.Until
}

// exceptions are a policy's [[exceptions]], with a quick way to an account's own.
type exceptions struct {
	all      []Exception
	byName   map[string][]int // indexes in all
	patterns map[int]*members // for groups and globs, by index in all
}

func (x *exceptions) read(list node) {
	x.byName, x.patterns = map[string][]int{}, map[int]*members{}
	for i, item := range list.items() {
		e, account := readException(item)
		x.all = append(x.all, e)
		if strings.HasPrefix(e.Account, "@") || isGlob(e.Account) {
			x.patterns[i] = new(readMembers(account))
		} else {
			x.byName[e.Account] = append(x.byName[e.Account], i)
		}
	}
}

// inForce returns the indexes of the account's exceptions, in order.
func (x *exceptions) inForce(a Account, now time.Time) []int {
	found := slices.Clone(x.byName[a.Name])
	for i, pattern := range x.patterns {
		if pattern.include(a.Name, a.Groups) {
			found = append(found, i)
		}
	}
	slices.Sort(found)
	return slices.DeleteFunc(found, func(i int) bool { return x.all[i].Lapsed(now) })
}

func (x *exceptions) at(indexes []int) []Exception {
	var chosen []Exception
	for _, i := range indexes {
		chosen = append(chosen, x.all[i])
	}
	return chosen
}

func readException(table node) (e Exception, account node) {
	e = Exception{figure: figure{clause: Clause{Standard: citeException}, kind: ClauseEnforced, line: table.line}}
	var value *node
	table.read(fields{
		"account":     func(n node) { e.Account, account = n.text(), n },
		"approved_by": func(n node) { e.ApprovedBy = n.text() },
		"rule":        func(n node) { e.Rule = oneOf(n, "rule", ruleNames()...) },
		"reason":      func(n node) { e.Reason = n.text() },
		"until":       func(n node) { e.Until = n.date() },
		"value":       func(n node) { value = &n },
	})
	rule := ruleNamed(e.Rule)
	e.figure.rule = rule
	switch {
	case e.Account == "" || rule == nil || e.Reason == "":
		table.fail("an exception needs an account, a rule and a reason")
	case rule.qualifies != nil:
		table.fail("make the exception for %s, which %s only qualifies", listInWords(rule.qualifies, "or"), rule.name)
	case value != nil:
		if e.figure.value = rule.read(*value); e.figure.value != nil {
			e.Value = e.figure.inWords()
		}
	case rule.name == RuleLockFor:
		table.fail("an exception for %s needs a value; to stop locking, make it for %s", RuleLockFor, RuleLockAfter)
	}
	if e.Rule == RuleMinLength && e.figure.value == nil {
		e.figure.value = 1 // Nothing allows an empty password.
	}
	return e, account
}

// loosen never tightens: whatever met the requirements still does.
func (e Exception) loosen(requirements []requirement) []requirement {
	rule, value := e.figure.rule, e.figure.value
	for i, d := range requirements {
		switch {
		case d.rule != rule || rule.eases, value != nil && !rule.stricter(d.value, value):
		case value == nil || !rule.stricter(value, d.value):
			requirements[i].figure = e.figure
		case rule.either != nil:
			requirements[i].figure = e.figure
			requirements[i].value = rule.either(d.value, value)
		}
	}
	return slices.DeleteFunc(requirements, func(d requirement) bool { return d.value == nil })
}

package enforce

import (
	"slices"
	"strings"
	"time"
)

// An Exception lifts or loosens one rule for one account.
type Exception struct {
	Account string
	Rule    string
	Reason  string
	Until   string // its last day, as time.DateOnly, or "" if it never lapses
	Value   string // the looser rule in words, or "" if the rule is lifted

	figure figure
}

// Lapsed reports whether the exception's last day is over, in now's zone.
func (e Exception) Lapsed(now time.Time) bool {
	return e.Until != "" && now.Format(time.DateOnly) > e.Until
}

func readException(table node) Exception {
	e := Exception{figure: figure{clause: Clause{Standard: citeException}, kind: ClauseEnforced, line: table.line}}
	var value *node
	table.read(fields{
		"account": func(n node) { e.Account = n.text() },
		"rule":    func(n node) { e.Rule = oneOf(n, "rule", ruleNames()...) },
		"reason":  func(n node) { e.Reason = n.text() },
		"until":   func(n node) { e.Until = n.date() },
		"value":   func(n node) { value = &n },
	})
	rule := ruleNamed(e.Rule)
	e.figure.rule = rule
	switch {
	case e.Account == "" || rule == nil || e.Reason == "":
		table.fail("an exception needs an account, a rule and a reason")
	case strings.HasPrefix(e.Account, "@") || strings.ContainsAny(e.Account, "*?"):
		table.fail("an exception is for one account, not a group or glob such as %.60q", e.Account)
	case rule.qualifies != nil:
		table.fail("make the exception for %s, which %s only qualifies", listInWords(rule.qualifies, "or"), rule.name)
	case value != nil:
		if e.figure.value = rule.read(*value); e.figure.value != nil {
			e.Value = e.figure.inWords()
		}
	case rule.name == ruleLockFor:
		table.fail("an exception for %s needs a value; to stop locking, make it for %s", ruleLockFor, ruleLockAfter)
	}
	if e.Rule == ruleMinLength && e.figure.value == nil {
		e.figure.value = 1 // Nothing allows an empty password.
	}
	return e
}

// loosen never tightens: a value replaces only the demands that are stricter.
func (e Exception) loosen(demands []demand) []demand {
	if e.figure.value == nil {
		return slices.DeleteFunc(demands, func(d demand) bool { return d.rule == e.figure.rule })
	}
	for i, d := range demands {
		if d.rule == e.figure.rule && d.rule.stricter(d.value, e.figure.value) {
			demands[i].figure = e.figure
		}
	}
	return demands
}

package enforce

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Warnings lists what is valid in the policy but unlikely to be what its author
// meant. exists reports whether the host knows an account, or a group if the
// name starts with "@".
func (p *Policy) Warnings(now time.Time, exists func(name string) bool) []string {
	warnings := []string{}
	warn := func(line int, message string) {
		if message != "" {
			warnings = append(warnings, (&FileError{Line: line, Message: message}).Error())
		}
	}
	for _, f := range p.figures {
		warn(f.line, p.overruled(f))
		warn(f.line, minutesForMonths(f))
	}
	for _, e := range p.exceptions.all {
		warn(e.figure.line, textIf(e.Lapsed(now), fmt.Sprintf("the exception for %q lapsed after %s", e.Account, e.Until)))
		warn(e.figure.line, unknownAccount(e.Account, exists))
		warn(e.figure.line, minutesForMonths(e.figure))
		warn(e.figure.line, textIf(e.figure.rule.eases,
			fmt.Sprintf("an exception for %s does nothing, since that rule only loosens others; set it for a class instead", e.Rule)))
	}
	for _, class := range p.classes.names(nil) {
		for _, name := range p.classes[class].chosenNames(p.defaultClasses[class]) {
			warn(0, textIf(!exists(name), fmt.Sprintf("the class %s lists %q, which this host does not know; letter case matters", class, name)))
		}
		warn(0, textIf(!slices.Contains(builtInClasses, class) && !p.hasRulesFor(class),
			fmt.Sprintf("no rule names the class %s, so it changes nothing; add [rules.%s], or check its spelling", class, class)))
	}
	for _, s := range p.standards {
		for _, c := range s.Clauses {
			warn(0, textIf(c.Kind != ClauseOutside && len(c.Rules) == 0,
				fmt.Sprintf("standard %s: clause %s sets no rule, so the report shows it as unverified", s.Name, strings.TrimSpace(fmt.Sprintf("%s %q", c.Ref, c.Text)))))
		}
	}
	if notice := p.resolve(traitsOf(withoutMFA, localUsers), nil).ShowNotice; notice.InForce() && p.Site.Notice == "" {
		warn(0, fmt.Sprintf("show_notice is in force (%s), but notice is not set", notice.Clause))
	}
	return warnings
}

func unknownAccount(name string, exists func(string) bool) string {
	if isGlob(name) || exists(name) {
		return ""
	}
	if group, isGroup := strings.CutPrefix(name, "@"); isGroup {
		return fmt.Sprintf("this host has no group %q", group)
	}
	return fmt.Sprintf("this host has no account %q", name)
}

func (p *Policy) hasRulesFor(class Class) bool {
	names := func(f figure) bool { return f.when.has(class) }
	return slices.ContainsFunc(p.figures, names) || slices.ContainsFunc(p.standards, func(s Standard) bool {
		return slices.ContainsFunc(s.figures, names) || slices.ContainsFunc(s.levels, func(l level) bool { return l.when.has(class) })
	})
}

// overruled says why a figure of [rules] does not hold for the accounts it names.
func (p *Policy) overruled(f figure) string {
	account := f.when
	if !account.has(withMFA) {
		account = account.with(withoutMFA)
	}
	requirements := p.resolve(account, nil).requirementsFor(f.rule.name)
	switch {
	case len(requirements) == 0 && f.value != nil && f.rule.qualifies == nil:
		return f.rule.name + " does nothing without " + RuleLockAfter
	case len(requirements) != 1:
		return ""
	case f.value == nil || f.rule.stricter(requirements[0].value, f.value):
		return fmt.Sprintf("%s gives way to the stricter %q (%s); only [[exceptions]] loosen a rule", f.rule.name, requirements[0].inWords(), requirements[0].clause)
	}
	return ""
}

// minutesForMonths catches "6m" written for six months.
func minutesForMonths(f figure) string {
	inDays := []string{RuleMaxAge, RuleHistoryAge, RuleInactiveAfter, RuleDormantAfter, RuleKeepAfterDeparture, RuleAccountLifetime}
	d := valueOf[time.Duration](f.value)
	if d < time.Minute || d >= time.Hour || !f.rule.recorded && !slices.Contains(inDays, f.rule.name) {
		return ""
	}
	return fmt.Sprintf(`%s is %s; write months as days, such as "180d"`, f.rule.name, durationInWords(d))
}

// chosenNames leaves out the defaults, which name groups of every distribution.
func (m *members) chosenNames(defaults *members) []string {
	names := slices.Sorted(maps.Keys(m.accounts.plain))
	for _, group := range slices.Sorted(maps.Keys(m.groups.plain)) {
		if defaults == nil || !defaults.groups.plain[group] {
			names = append(names, "@"+group)
		}
	}
	return names
}

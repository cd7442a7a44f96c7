package enforce

import (
	"fmt"
	"maps"
	"slices"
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
	for _, e := range p.exceptions {
		warn(e.figure.line, textIf(e.Lapsed(now), fmt.Sprintf("the exception for %q lapsed after %s", e.Account, e.Until)))
		warn(e.figure.line, textIf(!exists(e.Account), fmt.Sprintf("this host has no account %q", e.Account)))
		warn(e.figure.line, minutesForMonths(e.figure))
	}
	for i, listed := range p.classes {
		for _, name := range listed.chosenNames(p.defaultClasses[i]) {
			warn(0, textIf(!exists(name), fmt.Sprintf("the class %s lists %q, which this host does not know; letter case matters", allClasses[i], name)))
		}
	}
	if notice := p.resolve(withoutMFA, nil).ShowNotice; notice.InForce() && p.Site.Notice == "" {
		warn(0, fmt.Sprintf("show_notice is in force (%s), but notice is not set", notice.Clause))
	}
	return warnings
}

// overruled says why a figure of [rules] does not hold for the accounts it names.
func (p *Policy) overruled(f figure) string {
	account := f.when
	if !account.hasAll(withMFA) {
		account |= withoutMFA
	}
	demands := p.resolve(account, nil).demandsFor(f.rule.name)
	switch {
	case len(demands) == 0 && f.value != nil && f.rule.qualifies == nil:
		return f.rule.name + " does nothing without " + ruleLockAfter
	case len(demands) != 1:
		return ""
	case f.value == nil || f.rule.stricter(demands[0].value, f.value):
		return fmt.Sprintf("%s gives way to the stricter %q (%s); only [[exceptions]] loosen a rule", f.rule.name, demands[0].inWords(), demands[0].clause)
	}
	return ""
}

// minutesForMonths catches "6m" written for six months.
func minutesForMonths(f figure) string {
	inDays := []string{"max_age", "history_age", "inactive_after", "dormant_after", "keep_after_departure"}
	d := valueOf[time.Duration](f.value)
	if d < time.Minute || d >= time.Hour || !f.rule.recorded && !slices.Contains(inDays, f.rule.name) {
		return ""
	}
	return fmt.Sprintf(`%s is %s; write months as days, such as "180d"`, f.rule.name, durationInWords(d))
}

// chosenNames leaves out the defaults, which name groups of every distribution.
func (m *members) chosenNames(defaults *members) []string {
	if m == nil {
		return nil
	}
	names := slices.Sorted(maps.Keys(m.accounts.plain))
	for _, group := range slices.Sorted(maps.Keys(m.groups.plain)) {
		if defaults == nil || !defaults.groups.plain[group] {
			names = append(names, "@"+group)
		}
	}
	return names
}

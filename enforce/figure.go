package enforce

import (
	"slices"
	"strings"
)

// A figure is one line of a rules table.
type figure struct {
	rule      *ruleType
	value     any  // nil switches the rule off
	byDefault bool // the standard asks for the rule and gives no value
	when      traits
	clause    Clause
	kind      ClauseKind
	line      int
}

// readFigures reads a rules table. Each table within it, named for a class or
// for with_mfa or without_mfa, narrows whom its figures are for.
func readFigures(table node, outer figure) []figure {
	var own, narrower []figure
	for _, entry := range table.entries() {
		f := outer
		f.line, f.rule = entry.line, ruleNamed(entry.key)
		_, isTable := entry.value.(map[string]any)
		switch {
		case isTable && f.rule == nil:
			if f.narrow(entry) {
				narrower = append(narrower, readFigures(entry, f)...)
			}
		case f.rule == nil:
			failUnknown(entry, "rule", ruleNames())
		case entry.doc.standard != "" && entry.word() == "default":
			f.byDefault = true
			own = append(own, f)
		default:
			f.value = f.rule.read(entry)
			own = append(own, f)
		}
	}
	return append(own, narrower...)
}

func (f *figure) narrow(table node) bool {
	names := append(slices.Clone(allClasses), "with_mfa", "without_mfa")
	name, ok := findName(table.key, names)
	switch {
	case !ok:
		table.fail("%v", unknownName("class", table.key, names))
	case name == "with_mfa":
		f.when |= withMFA
	case name == "without_mfa":
		f.when |= withoutMFA
	default:
		f.when |= traitsOf(name)
		if f.clause.Class == "" {
			f.clause.Class = name
		}
	}
	return ok
}

// checkQualifiers refuses a qualifier that would silently do nothing.
func checkQualifiers(root node, figures []figure) {
	for _, f := range figures {
		qualified := func(other figure) bool { return slices.Contains(f.rule.qualifies, other.rule.name) }
		if f.rule.qualifies != nil && !slices.ContainsFunc(figures, qualified) {
			root.line = f.line
			root.fail("%s changes only a %s of the same file, and there is none; it cannot change another standard's rule",
				f.rule.name, listInWords(f.rule.qualifies, "or"))
		}
	}
}

func (f figure) inWords() string {
	if f.value == nil {
		return "does not apply"
	}
	return strings.Replace(f.rule.phrase, "%s", f.rule.words(f.value), 1)
}

// A demand is a figure in force, on the terms of the standard that states it.
// The terms travel with it, so that they never loosen another standard's figure.
type demand struct {
	figure
	skipSpaces bool // count_spaces = false
	swaps      bool // embedded_word_swaps
	waivedFrom int  // passphrase_length, or 0
}

func (d *demand) qualify(q figure) {
	if q.value == nil || !slices.Contains(q.rule.qualifies, d.rule.name) {
		return
	}
	switch q.rule.name {
	case ruleCountSpaces:
		d.skipSpaces = true
	case ruleWordSwaps:
		d.swaps = true
	case rulePassphraseLength:
		d.waivedFrom = max(d.waivedFrom, valueOf[int](q.value))
	}
}

// covers reports whether whatever meets d also meets other.
func (d demand) covers(other demand) bool {
	return d.rule == other.rule && !d.rule.stricter(other.value, d.value) &&
		(d.skipSpaces || !other.skipSpaces) && (d.swaps || !other.swaps) &&
		(d.waivedFrom == 0 || other.waivedFrom != 0 && d.waivedFrom >= other.waivedFrom)
}

func (d demand) waivedAt(length int) bool { return d.waivedFrom > 0 && length >= d.waivedFrom }

func (d demand) inWords() string {
	text := d.figure.inWords()
	if d.skipSpaces {
		text += ", spaces not counted"
	}
	if d.swaps {
		text += ", even with look-alikes such as @ for a"
	}
	if d.waivedFrom > 0 {
		text += ", unless it has " + quantity(d.waivedFrom, "character") + " or more"
	}
	return text
}

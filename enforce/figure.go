package enforce

import (
	"slices"
	"strings"
)

// A figure is one line of a rules table.
type figure struct {
	rule        *ruleType
	value       any  // nil switches the rule off
	byDefault   bool // the standard asks for the rule and gives no value
	when        traits
	clause      Clause
	kind        ClauseKind
	line        int
	clauseIndex int // in its standard's Clauses
}

// readFigures reads a rules table. Each table within it, named for a class or
// for a condition, narrows whom its figures are for.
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
	names := slices.Concat(table.doc.classes, conditions)
	name, ok := findName(table.key, names)
	if !ok {
		table.fail("%v", unknownName("class", table.key, names))
		return false
	}
	f.when = f.when.with(name)
	if f.clause.Class == "" && !slices.Contains(conditions, name) {
		f.clause.Class = name
	}
	return true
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

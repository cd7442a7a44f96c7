package enforce

import "slices"

// CiteSite is the Clause.Standard of the site's own [rules].
const CiteSite = "site policy"

// What a clause cites when neither a standard nor [rules] is its source.
const (
	citeDefault   = "uwpolicy default"
	citeException = "site exception"
)

// productDefaults fill what a standard leaves open. See defaults/rules.toml.
type productDefaults struct{ always, withStandard, onRequest []figure }

func loadDefaults() (productDefaults, error) {
	var d productDefaults
	text, err := dataFiles.ReadFile("defaults/rules.toml")
	if err != nil {
		return d, err
	}
	outer := figure{clause: Clause{Standard: citeDefault}, kind: ClauseEnforced}
	root := parseDocument(text, citeDefault)
	root.read(fields{
		"always":        func(n node) { d.always = readFigures(n, outer) },
		"with_standard": func(n node) { d.withStandard = readFigures(n, outer) },
		"on_request":    func(n node) { d.onRequest = readFigures(n, outer) },
	})
	return d, root.doc.err
}

// forRule returns the default that a standard can ask for by name.
func (d productDefaults) forRule(rule *ruleType) (figure, bool) {
	for _, f := range slices.Concat(d.onRequest, d.withStandard, d.always) {
		if f.rule == rule {
			return f, true
		}
	}
	return figure{}, false
}

// complete gives one standard's figures their defaults. Each standard gets its
// own before they are combined, so that adding one never takes a default away.
// The site's figure for a rule replaces the default.
func (d productDefaults) complete(figures, site []figure) []figure {
	for i, f := range figures {
		if f.byDefault && !states(site, f.rule.name) {
			figures[i], _ = d.forRule(f.rule)
		}
	}
	return append(figures, gaps(slices.Concat(d.withStandard, d.always), figures, site)...)
}

// gaps returns the defaults for the rules that neither list mentions.
func gaps(defaults, figures, site []figure) []figure {
	mentioned := map[*ruleType]bool{}
	for _, f := range slices.Concat(figures, site) {
		mentioned[f.rule] = true
	}
	return slices.DeleteFunc(slices.Clone(defaults), func(f figure) bool {
		return mentioned[f.rule] || f.rule.needs != "" && !states(figures, f.rule.needs)
	})
}

// states reports whether one of the figures puts the rule in force.
func states(figures []figure, rule string) bool {
	return slices.ContainsFunc(figures, func(f figure) bool { return f.rule.name == rule && f.value != nil })
}

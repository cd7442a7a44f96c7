package enforce

import (
	"slices"

	"uwpolicy/enforce/strength"
)

func checkDictionary(c *candidate, _ requirement) string {
	weakness := strength.Judge(c.password, strength.Options{
		MinLength: c.rules.MinLength.Value,
		SiteWords: slices.Concat(c.rules.siteWords, c.SiteWords),
	})
	if weakness == strength.None {
		return ""
	}
	return weakness.Problem()
}

func checkBlocklist(c *candidate, _ requirement) string {
	return textIf(c.Listed != nil && c.Listed(c.password), "It is on a list of known passwords, or too close to one that is")
}

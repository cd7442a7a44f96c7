package enforce

import (
	"slices"

	"uwpolicy/enforce/strength"
)

func checkDictionary(c *candidate, _ requirement) string {
	options := strength.Options{MinLength: c.rules.MinLength.Value, SiteWords: slices.Concat(c.rules.siteWords, c.SiteWords)}
	return strength.Problem(c.password, options, c.rules.suggestsWords)
}

func checkBlocklist(c *candidate, _ requirement) string {
	return textIf(c.Listed != nil && c.Listed(c.password), "It is on a list of known passwords, or too close to one that is")
}

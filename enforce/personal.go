package enforce

import (
	"slices"
	"strings"
	"unicode"
)

// A name shorter than distinctName turns up in passwords by chance, so only
// one of this length is also looked for backwards and with look-alikes.
const distinctName = 4

func checkAccountName(c *candidate, _ requirement) string {
	if c.containsAccountName(c.Account) {
		return "It contains your account name"
	}
	if slices.ContainsFunc(c.Identifiers, c.containsAccountName) {
		return "It contains an identifier of your account"
	}
	return c.likeness("your account name", c.Account)
}

func (c *candidate) containsAccountName(name string) bool {
	local, _, _ := strings.Cut(name[strings.LastIndex(name, `\`)+1:], "@")
	for _, form := range []string{name, local, strings.Join(nameParts(local), "")} {
		folded := foldText(form)
		if len(folded) > 2 && len(c.find(folded)) > 0 || len(folded) > 0 && c.lettersOnlyRepeat(string(folded)) {
			return true
		}
	}
	return false
}

// lettersOnlyRepeat is the test for a name of one or two letters.
func (c *candidate) lettersOnlyRepeat(name string) bool {
	text := string(c.folded)
	return strings.Contains(text, name) && strings.ContainsFunc(name, unicode.IsLetter) &&
		!strings.ContainsFunc(strings.ReplaceAll(text, name, ""), unicode.IsLetter)
}

func checkPersonalInfo(c *candidate, _ requirement) string {
	const what = "your name or other personal information"
	for _, fact := range c.Personal {
		for field := range strings.SplitSeq(fact, ",") {
			parts := nameParts(string(foldText(field)))
			for i, part := range parts {
				// Two parts together catch "Li Wu", and a date's day and month.
				if c.containsPersonal(part) || i > 0 && len(parts[i-1]+part) >= distinctName && c.containsPersonal(parts[i-1]+part) {
					return "It contains " + what
				}
			}
		}
	}
	return c.likeness(what, strings.Fields(strings.Join(c.Personal, " "))...)
}

func (c *candidate) containsPersonal(part string) bool {
	name := []rune(part)
	switch {
	case len(name) >= distinctName, len(name) > 1 && unicode.In(name[0], unicode.Han, unicode.Hangul):
		return len(c.find(name)) > 0
	case len(name) < 3 || !unicode.IsLetter(name[0]) || slices.Contains([]string{"the", "and", "for"}, part):
		return false
	}
	// Ann may still use "planning".
	return slices.ContainsFunc(c.find(name), func(start int) bool { return !insideWord(c.folded, start, start+len(name)) })
}

func nameParts(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return kindOf(r) == kindSpecial })
}

// find returns each place where the password spells the folded name.
func (c *candidate) find(name []rune) []int {
	disguises := len(name) >= distinctName && slices.ContainsFunc(name, unicode.IsLetter)
	spells := func(typed, letter rune) bool {
		return typed == letter || disguises && strings.ContainsRune(lookAlikes(typed), letter)
	}
	backwards := slices.Clone(name)
	slices.Reverse(backwards)
	var starts []int
	for start := 0; start+len(name) <= len(c.folded); start++ {
		window := c.folded[start : start+len(name)]
		if slices.EqualFunc(window, name, spells) || disguises && slices.EqualFunc(window, backwards, spells) {
			starts = append(starts, start)
		}
	}
	return starts
}

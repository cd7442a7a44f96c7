package enforce

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"unicode"
)

// A kindSet is a set of kinds of character.
type kindSet uint8

const (
	kindUpper kindSet = 1 << iota
	kindLower
	kindLetter // of either case, or of a script that has none
	kindDigit
	kindSpecial // anything else, the space included
)

func kindOf(r rune) kindSet {
	switch {
	case unicode.IsUpper(r):
		return kindUpper | kindLetter
	case unicode.IsLower(r):
		return kindLower | kindLetter
	case unicode.IsLetter(r), unicode.IsMark(r):
		return kindLetter
	case unicode.IsDigit(r):
		return kindDigit
	}
	return kindSpecial
}

func kindsIn(text string) kindSet {
	var kinds kindSet
	for _, r := range text {
		kinds |= kindOf(r)
	}
	return kinds
}

func (k kindSet) fewestCharacters() int {
	if k&(kindUpper|kindLower) != 0 {
		k &^= kindLetter
	}
	return bits.OnesCount8(uint8(k))
}

func (k kindSet) inWords() string {
	var words []string
	for i, name := range []string{"an upper-case letter", "a lower-case letter", "a letter", "a digit", "a special character"} {
		if k&(1<<i) != 0 {
			words = append(words, name)
		}
	}
	return listInWords(words, "and")
}

func kindsScale() scale {
	names := []string{"upper", "lower", "letter", "digit", "special"}
	return newScale(func(list node) (kindSet, bool) {
		var kinds kindSet
		for _, item := range list.items() {
			kinds |= 1 << max(0, slices.Index(names, oneOf(item, "kind of character", names...)))
		}
		return kinds, kinds != 0
	}, func(a, b kindSet) bool {
		if b&(kindUpper|kindLower) != 0 {
			b |= kindLetter
		}
		return a&^b != 0
	}, kindSet.inWords)
}

func checkMinKinds(c *candidate, d demand) string {
	count, least := (kindsIn(c.password) &^ kindLetter).fewestCharacters(), valueOf[int](d.value)
	return textIf(count < least, fmt.Sprintf("It needs %d of upper case, lower case, digits and specials, and has %d", least, count))
}

func checkRequiredKinds(c *candidate, d demand) string {
	missing := valueOf[kindSet](d.value) &^ kindsIn(c.password)
	return textIf(missing != 0, "It needs "+missing.inWords())
}

// specialsScale is for a set of special characters: the fewer, the stricter.
func specialsScale() scale {
	return newScale(func(n node) (string, bool) {
		n.text() // Checks the type; a space in the set counts.
		set := valueOf[string](n.value)
		if kindsIn(set)&^kindSpecial != 0 || strings.ContainsFunc(set, unicode.IsControl) {
			n.want(`special characters only, such as "!@#"`)
		}
		return set, set != "" || plainName(n.key) != ruleRequiredSpecials
	}, func(a, b string) bool { return sharedCharacters(b, a) != b }, specialsInWords)
}

func specialsInWords(set string) string {
	var words []string
	for _, r := range set {
		words = append(words, strings.ReplaceAll(string(r), " ", "space"))
	}
	if len(words) == 0 {
		return "(none)"
	}
	return strings.Join(words, " ")
}

// sharedCharacters returns the characters of a that are also in b.
func sharedCharacters(a, b string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(b, r) {
			return r
		}
		return -1
	}, a)
}

func checkRequiredSpecials(c *candidate, d demand) string {
	set := valueOf[string](d.value)
	return textIf(!strings.ContainsAny(c.password, set), "It needs one of "+specialsInWords(set))
}

func checkAllowedSpecials(c *candidate, d demand) string {
	set := valueOf[string](d.value)
	forbidden := func(r rune) bool { return kindOf(r) == kindSpecial && !strings.ContainsRune(set, r) }
	return textIf(strings.ContainsFunc(c.password, forbidden), "Besides letters and digits it may only contain "+specialsInWords(set))
}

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

// asciiKindOf is how libpwquality sorts a byte: all but A-Z, a-z and 0-9 are specials.
func asciiKindOf(b byte) kindSet {
	if b > unicode.MaxASCII {
		return kindSpecial
	}
	return kindOf(rune(b))
}

const asciiOnly = ", counting only A-Z, a-z and 0-9 as letters and digits"

// kindsIn counts on the requirement's terms. The note is for a refusal that
// would otherwise puzzle someone who typed a letter of another script.
func (d requirement) kindsIn(text string) (kinds kindSet, note string) {
	if !d.ascii {
		return kindsIn(text), ""
	}
	for _, b := range []byte(text) {
		kinds |= asciiKindOf(b)
	}
	return kinds, textIf(kinds != kindsIn(text), asciiOnly)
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

var kindNames = []string{"upper", "lower", "letter", "digit", "special"}

func (k kindSet) unpack() any {
	var names []string
	for i, name := range kindNames {
		if k&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// implied adds what a password that has these kinds is sure to have.
func (k kindSet) implied() kindSet {
	if k&(kindUpper|kindLower) != 0 {
		return k | kindLetter
	}
	return k
}

func kindsScale() scale {
	s := newScale(func(list node) (kindSet, bool) {
		var kinds kindSet
		for _, item := range list.items() {
			kinds |= 1 << max(0, slices.Index(kindNames, oneOf(item, "kind of character", kindNames...)))
		}
		return kinds, kinds != 0
	}, func(a, b kindSet) bool { return a&^b.implied() != 0 }, kindSet.inWords)
	return withEither(s, func(a, b kindSet) (kindSet, bool) {
		shared := a&b.implied() | b&a.implied()
		return shared, shared != 0
	})
}

func checkMinKinds(c *candidate, d requirement) string {
	kinds, note := d.kindsIn(c.password)
	count, least := (kinds &^ kindLetter).fewestCharacters(), valueOf[int](d.value)
	return textIf(count < least, fmt.Sprintf("It needs %d of upper case, lower case, digits and specials, and has %d%s", least, count, note))
}

func checkRequiredKinds(c *candidate, d requirement) string {
	kinds, note := d.kindsIn(c.password)
	missing := valueOf[kindSet](d.value) &^ kinds
	return textIf(missing != 0, "It needs "+missing.inWords()+note)
}

// specialsScale is for a set of special characters: the fewer, the stricter.
func specialsScale() scale {
	s := newScale(func(n node) (string, bool) {
		n.text() // Checks the type; a space in the set counts.
		set := valueOf[string](n.value)
		if kindsIn(set)&^kindSpecial != 0 || strings.ContainsFunc(set, unicode.IsControl) {
			n.want(`special characters only, such as "!@#"`)
		}
		return set, set != "" || plainName(n.key) != RuleRequiredSpecials
	}, func(a, b string) bool { return sharedCharacters(b, a) != b }, specialsInWords)
	return withEither(s, func(a, b string) (string, bool) {
		return a + string(slices.DeleteFunc([]rune(b), func(r rune) bool { return strings.ContainsRune(a, r) })), true
	})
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

func checkRequiredSpecials(c *candidate, d requirement) string {
	set := valueOf[string](d.value)
	return textIf(!strings.ContainsAny(c.password, set), "It needs one of "+specialsInWords(set))
}

func checkAllowedSpecials(c *candidate, d requirement) string {
	set := valueOf[string](d.value)
	forbidden := func(r rune) bool { return kindOf(r) == kindSpecial && !strings.ContainsRune(set, r) }
	return textIf(strings.ContainsFunc(c.password, forbidden), "Besides letters and digits it may only contain "+specialsInWords(set))
}

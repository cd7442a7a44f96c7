package enforce

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
)

// length_by_kinds is pam_passwdqc's "min": the more kinds of character a
// password has, the shorter it may be. It counts bytes, as that module does.

// A tier is one way to meet the rule.
type tier struct {
	key, inWords string
	kinds        int
	// A password must have about as many different characters as a random one
	// of the tier's length, drawn from an alphabet of this size.
	alphabet float64
}

const (
	passphraseTier = 2
	wordsKey       = "words"
)

var tiers = [...]tier{
	{"one", "of one kind", 1, 10},
	{"two", "of two kinds", 2, 36},
	passphraseTier: {"passphrase", "in %d words", 2, 27},
	{"three", "of three kinds", 3, 62},
	{"four", "of four kinds", 4, 95},
}

type lengthByKinds struct {
	least [len(tiers)]int // 0 where no length will do
	words int
}

func lengthByKindsScale() scale {
	return newScale(readLengthByKinds, func(a, b lengthByKinds) bool {
		for i, least := range b.least {
			if least > 0 && (a.least[i] == 0 || a.least[i] > least || i == passphraseTier && a.words > b.words) {
				return true
			}
		}
		return false
	}, lengthByKinds.inWords)
}

func readLengthByKinds(table node) (l lengthByKinds, inForce bool) {
	if _, ok := table.value.(map[string]any); !ok {
		table.want("a table such as { two = 24, passphrase = 16, three = 12, four = 10 }")
	}
	var keys []string
	for _, t := range tiers {
		keys = append(keys, t.key)
	}
	for _, entry := range table.entries() {
		key := oneOf(entry.child("", entry.key, entry.key), "key", append(slices.Clip(keys), wordsKey)...)
		if at := slices.Index(keys, key); at >= 0 {
			l.least[at] = entry.number(1, MaxPasswordBytes)
		} else {
			l.words = entry.number(1, MaxPasswordBytes)
		}
	}
	if slices.Max(l.least[:]) == 0 {
		table.fail("%s needs a length under one of %s", table.key, listInWords(keys, "or"))
	}
	l.words = cmp.Or(l.words, 3)
	return l, true
}

func (l lengthByKinds) shortest() int {
	return slices.Min(slices.DeleteFunc(l.least[:], func(least int) bool { return least == 0 }))
}

func (l lengthByKinds) needsAllKinds() bool { return slices.Max(l.least[:len(tiers)-1]) == 0 }

// allowsWords reports whether lower-case words and hyphens will do, if long enough.
func (l lengthByKinds) allowsWords() bool {
	return slices.Max(l.least[:passphraseTier]) > 0 || l.least[passphraseTier] > 0 && l.words <= passphraseWords
}

func (l lengthByKinds) inWords() string {
	var ways []string
	for i, least := range l.least {
		if least > 0 {
			ways = append(ways, quantity(least, "character")+" "+strings.Replace(tiers[i].inWords, "%d", fmt.Sprint(l.words), 1))
		}
	}
	return listInWords(ways, "or")
}

func (l lengthByKinds) unpack() any {
	table := map[string]int{wordsKey: l.words}
	for i, least := range l.least {
		if least > 0 {
			table[tiers[i].key] = least
		}
	}
	return table
}

func checkLengthByKinds(c *candidate, d requirement) string {
	l, words := valueOf[lengthByKinds](d.value), countWords(c.password)
	kinds := countUnusualKinds(c.password, words)
	different := len(slices.Compact(slices.Sorted(slices.Values([]byte(c.password)))))
	hint := "; a capital at the start and a digit at the end do not count as kinds"
	for i, t := range tiers {
		least := l.least[i]
		if least == 0 || kinds < t.kinds || len(c.password) < least || i == passphraseTier && words < l.words {
			continue
		}
		if expected := t.alphabet * (1 - math.Pow(1-1/t.alphabet, float64(least))); different >= int(expected)-1 {
			return ""
		}
		hint = ", with fewer repeated characters"
	}
	return "It needs " + l.inWords() + hint
}

// countWords counts where a letter, or text of another script, follows an ASCII non-letter.
func countWords(text string) (words int) {
	inWord := false
	for _, b := range []byte(text) {
		isWordPart := b > unicode.MaxASCII || asciiKindOf(b)&kindLetter != 0
		if isWordPart && !inWord {
			words++
		}
		inWord = isWordPart
	}
	return words
}

// countUnusualKinds gives no credit for what everyone does to meet such a rule.
// Other scripts make a kind only for a password that has little else.
func countUnusualKinds(text string, words int) int {
	var kinds kindSet
	foreign := false
	for i, b := range []byte(text) {
		switch kind := soleKindOf(b); {
		case b > unicode.MaxASCII:
			foreign = true
		case i == 0 && kind == kindUpper, i == len(text)-1 && kind == kindDigit:
		default:
			kinds |= kind
		}
	}
	count := kinds.fewestCharacters()
	if foreign && (count == 0 || count == 1 && (kinds == kindDigit || words > 1)) {
		count++
	}
	return count
}

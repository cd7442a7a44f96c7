package enforce

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"uwpolicy/enforce/strength"
)

// The range of lengths in the word list.
const shortestWord, longestWord = 4, 24

func wordLengthScale() scale {
	return newScale(func(n node) (int, bool) { return n.number(shortestWord, longestWord), true },
		isLess, func(letters int) string { return quantity(letters, "letter") })
}

// foldText drops letter case and accents, so that "José" matches "JOSE".
func foldText(text string) []rune {
	var folded []rune
	for _, r := range norm.NFKD.String(text) {
		if !unicode.Is(unicode.Mn, r) {
			folded = append(folded, unicode.ToLower(r))
		}
	}
	return folded
}

// lookAlikes returns the letters that people write r for.
func lookAlikes(r rune) string {
	switch r {
	case '@', '4':
		return "a"
	case '8':
		return "b"
	case '(':
		return "c"
	case '3':
		return "e"
	case '9':
		return "g"
	case '1', '!', '|':
		return "il"
	case '0':
		return "o"
	case '$', '5':
		return "s"
	case '7', '+':
		return "t"
	}
	return ""
}

func inWordList(text string) bool { return strength.IsWord(text) || strength.IsProperNoun(text) }

// wordLengthsAt returns the length of each listed word that text starts with.
func wordLengthsAt(text []rune, swaps bool) []int {
	const mostSpellings = 64 // No word is mostly "!", and each one doubles the work.
	var lengths []int
	spellings, hasLetter := []string{""}, false
	for i, r := range text[:min(len(text), longestWord)] {
		letters := textIf(swaps, lookAlikes(r))
		if unicode.IsLetter(r) {
			letters, hasLetter = string(r), true
		}
		var longer []string
		for _, spelling := range spellings {
			for _, letter := range letters {
				longer = append(longer, spelling+string(letter))
			}
		}
		if spellings = longer; len(spellings) == 0 || len(spellings) > mostSpellings {
			break
		}
		if hasLetter && i+1 >= shortestWord && slices.ContainsFunc(spellings, inWordList) {
			lengths = append(lengths, i+1)
		}
	}
	return lengths
}

// insideWord reports whether text[start:end] is a mere part of a listed word.
func insideWord(text []rune, start, end int) bool {
	for from := max(0, end-longestWord); from <= start; from++ {
		for _, length := range wordLengthsAt(text[from:], false) {
			if from+length >= end && length > end-start && !strings.HasPrefix(string(text[from:from+length]), string(text[start:end])+"s") {
				return true
			}
		}
	}
	return false
}

func checkEmbeddedWord(c *candidate, d requirement) string {
	least := valueOf[int](d.value)
	for start := range c.folded {
		if slices.ContainsFunc(wordLengthsAt(c.folded[start:], d.swaps), func(length int) bool { return length >= least }) {
			return "It contains a word or name of " + quantity(least, "letter") + " or more" +
				textIf(d.swaps, ", which counts even with look-alikes for letters")
		}
	}
	return ""
}

// checkSingleWord sees through look-alikes, and a few digits or marks at the ends.
func checkSingleWord(c *candidate, _ requirement) string {
	const mostAdded = 4
	text := []rune(strings.TrimSpace(string(c.folded)))
	for start := 0; start <= min(mostAdded, len(text)) && !slices.ContainsFunc(text[:start], unicode.IsLetter); start++ {
		for _, length := range wordLengthsAt(text[start:], true) {
			if len(text)-length <= mostAdded && !slices.ContainsFunc(text[start+length:], unicode.IsLetter) {
				return "It is a single word"
			}
		}
	}
	return ""
}

package enforce

import (
	"slices"
	"strings"
)

// A wordSet holds sorted words, one a line, so that values stay comparable.
type wordSet string

func newWordSet(words []string) wordSet {
	return wordSet(strings.Join(slices.Compact(slices.Sorted(slices.Values(words))), "\n"))
}

func (s wordSet) words() []string {
	return strings.FieldsFunc(string(s), func(r rune) bool { return r == '\n' })
}

func (s wordSet) shared(other wordSet) wordSet {
	others := other.words()
	return newWordSet(slices.DeleteFunc(s.words(), func(word string) bool {
		_, found := slices.BinarySearch(others, word)
		return !found
	}))
}

func (s wordSet) inWords() string { return listInWords(s.words(), "or") }

func (s wordSet) unpack() any { return s.words() }

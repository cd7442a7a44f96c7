package strength

import (
	"slices"
	"testing"
)

func TestTheDataIsBuiltIn(t *testing.T) {
	if err := Ready(); err != nil {
		t.Fatal(err)
	}
	if size := len(builtIn{}.data()); size > 15e6 {
		t.Errorf("it takes %d bytes", size)
	}
}

func TestEnglishWordsAndNamesAreApart(t *testing.T) {
	for text, want := range map[string][2]bool{
		"lunch": {true, false}, "texas": {false, true}, "smith": {true, true}, "tule": {}, "cat": {}, "lunc": {}, "": {},
	} {
		if got := [2]bool{IsWord(text), IsProperNoun(text)}; got != want && !beyondTheLists(text) {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestPassphraseWordsAreManyAndDistinct(t *testing.T) {
	words := PassphraseWords()
	if distinct := slices.Compact(slices.Sorted(slices.Values(words))); len(words) < 4096 || len(distinct) != len(words) {
		t.Errorf("%d words, %d distinct", len(words), len(distinct))
	}
}

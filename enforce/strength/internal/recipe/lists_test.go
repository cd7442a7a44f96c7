package recipe

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/enforce/strength/internal/tables"
)

func TestListsAreSplitByCommasOrSpaces(t *testing.T) {
	got, err := parseOwnList("# note\n[name 12.5]\nana bo\n[phrase 9]\nlet me in, hello,\n")
	want := []ownEntry{{"ana", tables.Name, 12.5}, {"bo", tables.Name, 12.5}, {"let me in", tables.Phrase, 9}, {"hello", tables.Phrase, 9}}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzParseOwnList(f *testing.F) {
	for _, seed := range []string{"[name 12]\na b", "no heading", "[colour 3]\nred", "[name 0]\na"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := parseOwnList(text)
		if err != nil && !strings.HasPrefix(err.Error(), "line ") {
			t.Errorf("no line in %q", err)
		}
		if slices.ContainsFunc(entries, func(e ownEntry) bool { return e.sort == 0 || e.bits < 1 }) {
			t.Errorf("an entry has no sort or no price: %v", entries)
		}
	})
}

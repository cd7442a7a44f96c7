package tables

import (
	"strings"
	"testing"
)

func TestOnlyWholeAndCurrentDataIsUsed(t *testing.T) {
	want := Tables{English: "a", Passphrase: "b c", Lexicon: "d"}
	want.Spelling[len(want.Spelling)-1] = "e"
	data := string(want.Encode())
	if got, ok := Decode(data); !ok || got != want {
		t.Errorf("got %+v, %v", got, ok)
	}
	for end := range len(data) {
		if _, ok := Decode(data[:end]); ok {
			t.Errorf("the first %d bytes pass", end)
		}
	}
	if _, ok := Decode(strings.Replace(data, header, "uwpolicy strength tables 0\n", 1)); ok {
		t.Error("stale data passes")
	}
}

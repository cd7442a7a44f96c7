package strength

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// Hashes of skeletons are stored on hosts. Never change a row of this table: a
// change would silently let compromised passwords back in.
func TestSkeletonsNeverChange(t *testing.T) {
	for want, passwords := range map[string][]string{
		"gofaicon": {
			"GoFALCONs!2023", "GoFALCONs!2024", "g0f@lc0n$", "2024 Go-Falcons", "snoclafog1", "GoFalconsGoFalcons",
			"gofalcons1GOFALCONS1", "gofalconssnoclafog", "GöFálcons", "ＧｏＦａｌｃｏｎｓ",
		},
		"banner":           {"Banner-Banner1", "B@nn3r", "rennab"},
		"eittaes":          {"Seattle1"},
		"пароль":           {"Пароль123"},
		"xaaeiiiiossttbgz": {"x4@31!|l05$7+89z"},
		"":                 {"", "123456789012", "Tiger2023!", "83920174#dragon!29", "abcabcabcabc", "\xff\xfe"},
	} {
		for _, password := range passwords {
			if got := Skeleton(password); got != want {
				t.Errorf("%q: got %q, want %q", password, got, want)
			}
		}
	}
}

func TestPermutationsShareASkeleton(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		core := rapid.StringMatching(`b[a-z]{6,12}k`).Draw(t, "core")
		changed := []rune(core)
		if rapid.Bool().Draw(t, "reverse") {
			slices.Reverse(changed)
		}
		text := strings.NewReplacer("a", "@", "o", "0", "m", "M").Replace(string(changed))
		text = rapid.StringMatching(`[0-9!#]{0,3}`).Draw(t, "head") + text + rapid.StringMatching(`[0-9!?]{0,6}`).Draw(t, "tail")
		if got, want := Skeleton(text), Skeleton(core); got != want || want == "" {
			t.Fatalf("%q gives %q, and %q gives %q", text, got, core, want)
		}
	})
}

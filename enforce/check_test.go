package enforce_test

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/enforce"
	"uwpolicy/enforce/strength"
)

var aliceFacts = enforce.Facts{
	Account:     "alice",
	Identifiers: []string{"90417733"},
	Personal:    []string{"Zoë Ann Kowalczyk,Room 12,555-0173", "Rufus", "Li Wu"},
}

func brokenRules(violations []enforce.Violation) string {
	var names []string
	for _, v := range violations {
		names = append(names, v.Rule)
	}
	return strings.Join(names, ",")
}

// scrambled returns n characters of all four kinds that hold no word or run.
func scrambled(n int) string {
	return "q7#Zx2&Vk9%Jw4*Gf8=Hm3-Rb6<Tz5>Np"[:n]
}

func TestLengthsAtTheirBoundaries(t *testing.T) {
	for who, least := range map[string]int{
		"uw-system": 12, "uw-system shared": 12, "uw-system privileged": 14, "uw-system high-risk": 14, "uw-system service": 16,
		"uf p1": 8, "uf": 8, "uf p3": 8, "uf p4": 9, "uf p5": 9, "bgsu": 12,
		"uwm": 12, "uwm shared-test": 12, "uwm privileged": 16, "uwm service": 32,
		"utep": 8, "utep privileged": 17, "nist-800-63b": 15, "nist-800-63b mfa": 8, "cis": 14, "pci-dss": 12,
	} {
		rules := under(t, who)
		if got := rules.Check(scrambled(least), aliceFacts); got != nil {
			t.Errorf("%s refuses %d characters: %v", who, least, got)
		}
		if got := brokenRules(rules.Check(scrambled(least-1), aliceFacts)); !strings.HasPrefix(got, "min_length") {
			t.Errorf("%s with %d characters: got %q", who, least-1, got)
		}
	}
}

func TestPasswordsThatPass(t *testing.T) {
	for who, passwords := range map[string][]string{
		"uw-system": {
			"plywood canary vintage orbit", "plywoodcanaryvintageorbit", "3f9c07be51d2a846e7b0", "жъфыэцщюхдбя",
			"al" + scrambled(12), strings.Repeat(scrambled(33), 3)[:70] + "plywood canary",
		},
		"uf": {
			"qz7xkv2#j", "Qz7xKv2j", "Qz#xKv&j", // any three kinds
			"Q7#lampZx2",         // a word of 4 letters
			"plywoodcanarygusto", // 18: both rules are waived
		},
		"bgsu": {"q7!Zx2Vk9Jw4", "q7^Zx2Vk9Jw4", "q7#Zx 2Vk_9Jw4", "q7#Zx2Vk2023Jw"},
		"uwm": {
			"$implicityYardRed7", "DuckpencilDonutfork!", "4Score&7yrsAgo", "Pwr4Ntflx_Wa7ch",
			"qzxkvj wgfhmr", "q7#Zx123Vk9%Jw", "liberty canary plywood gusto", "planning canary plywood gusto",
		},
		"utep":         {"!w2tULeM#b4s", scrambled(20), "q7#catZx2", `q7"Z'x2;V:k.,`, "qZ#x99887766", "qZ#x139988k"},
		"nist-800-63b": {"plywood canary vintage orbit gusto marble tundra falcon ribbon oyster"},
		"pci-dss":      {"q7zx2vk9jw4g", "Q7ZX2VK9JW4G"},
	} {
		for _, password := range passwords {
			if got := under(t, who).Check(password, aliceFacts); got != nil {
				t.Errorf("%s refuses %q: %v", who, password, got)
			}
		}
	}
}

func TestPasswordsThatBreakARule(t *testing.T) {
	for _, c := range []struct {
		who, rule string
		passwords []string
	}{
		{"uw-system", "min_length", []string{"", "жъфыэцщюхд"}},
		{"uw-system", "encoding", []string{scrambled(12) + "\xff", scrambled(12) + "\t", scrambled(12) + "\x1b[D", scrambled(12) + "\x00"}},
		{"uw-system", "account_name", []string{"q7#aliceZx2&V", "q7#ALICEZx2&V", "q7#ecilaZx2&V", "q7#@l1c3Zx2&V", "qZ#90417733x&V"}},
		{"uw-system", "dictionary", []string{"qwertyuiop123", "P@ssw0rd2026!"}},
		{"uf", "min_kinds", []string{"qz7xkv2j9", "qzXkvJwgf", "qzxkvjwgfhmrbtzn7"}},
		{"uf", "embedded_word", []string{"Q7#tableZx2", "Q7#TaBlEZx2", "Plywood7canary#qz"}},
		{"uf", "dictionary", []string{"passwordpasswordpassword", "aaaaaaaaaaaaaaaaaa"}},
		{"bgsu", "required_kinds", []string{"q7#zx2&vk9%j", "Q7#ZX2&VK9%J", "qw#Zxg&Vkf%J"}},
		{"bgsu", "required_specials", []string{"q7-Zx2_Vk9=J"}},
		{"bgsu", "personal_info", []string{
			"q7#KowalczykZ2", "q7#ZOEx2&Vk9%J", "q7#Zx2&Annk9%J", "q7#rufusZx2&V", "q7#Ru7xRufu$&V", "qZ#0173x&Vk9%J", "q7#LiWuZx2&Vk",
		}},
		{"bgsu", "birthday", []string{"qZ#x04121990&V"}},
		{"uwm", "min_length", []string{"Pwr4acct-$$", "L28sB%9R4", "qzx kvj wgf hm"}},
		{"uwm", "runs", []string{"q#Zx1234Vk&%J", "q7#ZasdfVk9%J", "q7#ZDCBAVk9%J", "q7#ZxxxxVk9%J", "q7Z!@#$Vk9xJw", "q7#qwertyVk9%J"}},
		{"uwm", "single_word", []string{"counterrevolutionaries", "Electroencephalograph1!", "1ch@racterizati0n", "Responsibility1!"}},
		{"uwm", "personal_info", []string{"kowalczyk canary plywood gusto"}},
		{"utep", "max_length", []string{scrambled(21)}},
		{"utep", "required_kinds", []string{"q7Zx2Vk9J", "q7#zx2&vk", "Q7#ZX2&VK", "qw#Zxg&Vk"}},
		{"utep", "allowed_specials", []string{"q7#Zx2^Vk", "q7#Zx2_Vk", "q7#Zx2 Vk", "q7#Zx2?Vk", "q7#Zx2/Vk"}},
		{"utep", "embedded_word", []string{"q7#lampZx2", "q7#l@mpZx2", "q7#!ampZx2", "q7#b00kZx2", "q7#TexasZ2", "Plywood-canary-7qzxk"}},
		{"utep", "personal_info", []string{"q7#Kowalczyk"}},
		{"utep", "birthday", []string{"qZ#x041290", "qZ#x4-12-90", "qZ#1990.04.12", "qZ#x19900412", "qZ#31121999", "qZ#12Apr90", "qZ#Oct20,1971"}},
		{"utep", "ssn", []string{"qZ#x998-87-7665", "qZ#x998877665"}},
		{"pci-dss", "required_kinds", []string{"qwzxgvkfjhmr", "7#2&9%4*8=3-6"}},

		// One standard's waiver or way of counting leaves the other's rule alone.
		{"uf+utep", "embedded_word", []string{"Plywood-canary-7qzxk"}},
		{"uf+bgsu", "required_kinds", []string{"plywood canary vintage orbit"}},
		{"uf+pci-dss", "min_kinds", []string{"q7zx2vk9jw4g"}},
		{"uwm+cis", "min_length", []string{"qz x kv j wgf hm", scrambled(13)}},
	} {
		for _, password := range c.passwords {
			// The basic lists, of a build without `make data`, have no rare words.
			if strength.Notice() != "" && c.rule == "single_word" && len(password) > 20 {
				continue
			}
			if got := brokenRules(under(t, c.who).Check(password, aliceFacts)); !slices.Contains(strings.Split(got, ","), c.rule) {
				t.Errorf("%s: %q breaks %q, want %s", c.who, password, got, c.rule)
			}
		}
	}
}

func TestSpacesStillCountForAnotherStandard(t *testing.T) {
	if got := under(t, "uwm+cis").Check("qzxk vjwg fhmr", aliceFacts); got != nil {
		t.Errorf("14 characters, 12 of them not spaces: %v", got)
	}
}

func TestTheByteLimitHoldsWithNoStandard(t *testing.T) {
	rules := mustResolve(t, mustParse(t, "standards = []"), enforce.Account{})
	for password, want := range map[string]string{
		"a":                      "",
		"":                       "min_length",
		strings.Repeat("a", 511): "",
		strings.Repeat("a", 512): "max_length",
		strings.Repeat("ж", 256): "max_length",
	} {
		if got := brokenRules(rules.Check(password, enforce.Facts{})); got != want {
			t.Errorf("%d bytes: got %q, want %q", len(password), got, want)
		}
	}
}

func TestAccountNamesOfEveryShape(t *testing.T) {
	rules := mustResolve(t, mustParse(t, "standards = []\nrules.account_name = true"), enforce.Account{})
	for _, c := range []struct {
		account, password string
		refused           bool
	}{
		{"al", "walnut canary metal", false},
		{"al", "q7#al&Zx2", false},
		{"al", "Al-al-2027-AL!", true},
		{"bob", "q7#BobZx2", true},
		{"a#b", "q7a#bZx2", true},
		{"a#b", "q7abZx2", false},
		{`dom\user`, "q7#userZx2", true},
		{`dom\user`, "freedom canary", false},
		{"j.doe@example.edu", "q7#j.doeZx2", true},
		{"j.doe@example.edu", "q7#JDoeZx2", true},
		{"j.doe@example.edu", "education canary", false},
		{"josé", "q7#JOSEZx2", true},
		{"", "q7#Zx2", false},
	} {
		if got := rules.Check(c.password, enforce.Facts{Account: c.account}); (got != nil) != c.refused {
			t.Errorf("%s with %q: got %v", c.account, c.password, got)
		}
	}
}

func TestImportedListsApplyUnderAnyPolicy(t *testing.T) {
	facts := enforce.Facts{Listed: func(password string) bool { return password == scrambled(14) }}
	for _, text := range []string{"", "standards = []", `standards = ["cis"]`} {
		rules := mustResolve(t, mustParse(t, text), enforce.Account{})
		if listed, other := brokenRules(rules.Check(scrambled(14), facts)), rules.Check(scrambled(15), facts); listed != "blocklist" || other != nil {
			t.Errorf("%q: got %q and %v", text, listed, other)
		}
	}
}

func TestSiteWordsCountAsCommon(t *testing.T) {
	const password = "Xqzwvkjhgrmbt1"
	plain := mustResolve(t, mustParse(t, ""), enforce.Account{})
	site := mustResolve(t, mustParse(t, `site_words = ["xqzwvkjhgrmbt"]`), enforce.Account{})
	got := []string{
		brokenRules(plain.Check(password, enforce.Facts{})),
		brokenRules(site.Check(password, enforce.Facts{})),
		brokenRules(plain.Check(password, enforce.Facts{SiteWords: []string{"xqzwvkjhgrmbt"}})),
	}
	if !slices.Equal(got, []string{"", "dictionary", "dictionary"}) {
		t.Errorf("got %q", got)
	}
}

func TestRefusalListsEveryRuleWithItsClause(t *testing.T) {
	rules := mustResolve(t, mustParse(t, ""), enforce.Account{Name: "alice", Groups: []string{"sudo"}})
	violations := slices.DeleteFunc(rules.Check("q7#aliceZx2", aliceFacts), func(v enforce.Violation) bool { return v.Rule == "dictionary" })
	want := `Password not changed:
  - It has 11 characters and needs 14 (UW System 1030.A, 4.A.I: privileged accounts).
  - It contains your account name (UW System 1030.A, 4.A.I).
Four unrelated words make a good one.`
	if got := rules.Refusal(violations); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestAdviceFitsTheRules(t *testing.T) {
	for who, want := range map[string]string{
		"uf": "Four unrelated words", "bgsu": "a capital, a digit and a special", "utep": "Random characters", "uwm service": "A long row",
	} {
		rules := under(t, who)
		if got := rules.Refusal(rules.Check("x", aliceFacts)); !strings.Contains(got, want) {
			t.Errorf("%s: got\n%s", who, got)
		}
	}
	if got := under(t, "uf").Refusal([]enforce.Violation{{Rule: "min_age"}}); strings.Contains(got, "good one") {
		t.Errorf("no other password would help, but got\n%s", got)
	}
}

func TestAuditModeWarnsWithoutRefusing(t *testing.T) {
	rules := mustResolve(t, mustParse(t, `mode = "audit"`), enforce.Account{})
	got := rules.Refusal(rules.Check("x", aliceFacts))
	if !strings.HasPrefix(got, "Warning:") || strings.Contains(got, "not changed") || strings.Contains(got, "refused") {
		t.Errorf("got:\n%s", got)
	}
}

func TestSummarySaysWhatIsNeeded(t *testing.T) {
	want := "The new password needs at least 12 characters.\nAvoid your account name, anything easy to guess and earlier passwords."
	if got := under(t, "uw-system").Summary(); got != want {
		t.Errorf("got:\n%s", got)
	}
	if got := mustResolve(t, mustParse(t, "standards = []"), enforce.Account{}).Summary(); got != "" {
		t.Errorf("with no rules got %q", got)
	}
}

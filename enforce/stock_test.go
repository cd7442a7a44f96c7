package enforce_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

func underRules(t testing.TB, rules string) *enforce.Rules {
	t.Helper()
	return mustResolve(t, mustParse(t, "standards = []\n[rules]\n"+rules), enforce.Account{Name: "jkowalczyk"})
}

func TestTheStockModulesRulesAtTheirBoundaries(t *testing.T) {
	facts := enforce.Facts{
		Account: "jkowalczyk", Personal: []string{"J.R. Maximiliana"}, Old: "Gravel-onion-2026",
		InDictionary: func(path, word string) bool { return path == "/dict" && word == "pelicans" },
	}
	for _, c := range []struct {
		rules, rule    string
		taken, refused []string
	}{
		{"min_changed = 3", "min_changed",
			[]string{"Gravel-onion-2953", "Gravel-onion-2026-Gravel-onion-202x"},
			[]string{"Gravel-onion-2026", "gRAVEL-ONION-2026", "Gravel-onion-2027", "Gravel-onion-2037", "2026Gravel-onion-", "onion", "GGGravel-onion-20266"}},
		{"max_repeat = 2", "max_repeat", []string{"xaaxaa", "xaAax"}, []string{"aaax", "x111", "x   y"}},
		{"max_sequence = 3", "max_sequence", []string{"abcx321", "aBcD", "abcba"}, []string{"xabcd", "4321x", "789:"}},
		{"max_kind_repeat = 3", "max_kind_repeat", []string{"abcDEF123#$%"}, []string{"axkq1", "1AXKQ", "a1905", "a#$ %", "жы"}},
		{"min_digits = 2", "min_digits", []string{"1x2"}, []string{"x1", "x1٢"}},
		{"min_upper = 2", "min_upper", []string{"AxB"}, []string{"Ax", "AÉ"}},
		{"min_lower = 2", "min_lower", []string{"aXb"}, []string{"aX", "aé"}},
		{"min_specials = 2", "min_specials", []string{"a b!", "é"}, []string{"a!"}},
		{"credited_length = { length = 8, digit = 2, upper = 1 }", "credited_length", []string{"qzxkvjwg", "qzxk72", "Qzx72"}, []string{"qzxkvjw", "q7295", "QZXKVJ"}},
		{"palindrome = true", "palindrome", []string{"q7#x7q"}, []string{"q7#7q", "Q7##7q"}},
		{"account_name_part = 4", "account_name_part", []string{"7kow#alc"}, []string{"7WALC#", "7claw#", "xczyk"}},
		{"bad_words = ['Acme', 'road runner']", "bad_words", []string{"acm-e", "roadrunner"}, []string{"7ACME#", "7emca#", "a road runner"}},
		{"bad_words = ['acmecorporation']\nmin_changed = 4", "bad_words", []string{"acm3corporation"}, []string{"aacmecorpooration"}},
		{"account_name = true", "account_name", []string{"jkowaxczyk"}, []string{"jkoowaalczyk"}},
		{"personal_info = true", "personal_info", []string{"maxixiliana"}, []string{"maxximilliana", "7j.r.#"}},
		{"cracklib_dictionary = '/dict.pwd'", "cracklib_dictionary",
			[]string{"pelicans2026", "pelicans fly", "q7#Zx2"},
			[]string{"Pelicans", "pelicans123", "7#pelicans", "snacilep!", "p3l1c4n$", "pel.ic#ans", "q7#Zx", "qzqzxkqzxk", "xabcdefq", "ab123987c"}},
		{"length_by_kinds = { two = 16, passphrase = 12, four = 8 }", "length_by_kinds",
			[]string{"qzx7kvjwgfhmrbtn", "fig oak plum", "q7#Zx2&V"},
			[]string{"qzxkvjwgfhmrbtnpl", "qzx7kvjwgfhmrbt", "figoak plums", "Q7#zx2&v", "qZ#xk&V7", "a7#Za7#Z"}},
		{"required_kinds = ['upper']\nascii_kinds = true", "required_kinds", []string{"A"}, []string{"É", "Ж"}},
	} {
		rules := underRules(t, c.rules)
		for _, password := range c.taken {
			if got := rules.Check(password, facts); got != nil {
				t.Errorf("%q refuses %q: %v", c.rules, password, got)
			}
		}
		for _, password := range c.refused {
			if got := brokenRules(rules.Check(password, facts)); got != c.rule {
				t.Errorf("%q: %q breaks %q, want %s", c.rules, password, got, c.rule)
			}
		}
	}
}

func TestWithNoOldPasswordNothingMustChange(t *testing.T) {
	if got := underRules(t, "min_changed = 8").Check("q7#Zx2", enforce.Facts{}); got != nil {
		t.Errorf("got %v", got)
	}
}

func TestRulesForLocalUsersPassDirectoryAccountsBy(t *testing.T) {
	p := mustParse(t, "rules.local_users = { min_length = 20, lock_after = 3 }")
	local, directory := mustResolve(t, p, enforce.Account{}), mustResolve(t, p, enforce.Account{Directory: true})
	if local.MinLength.Value != 20 || local.LockAfter.Value != 3 || directory.MinLength.Value != 12 || directory.LockAfter.Value != 14 {
		t.Errorf("got %v and %v", figuresOf(local), figuresOf(directory))
	}
}

// drawPasswordRules gives one line for each of some rules on a password's text.
func drawPasswordRules(t *rapid.T) []string {
	number := func(rule string, least, most int) string {
		return fmt.Sprintf("%s = %d", rule, rapid.IntRange(least, most).Draw(t, rule))
	}
	one := func(rule string, values ...string) string {
		return rule + " = " + rapid.SampledFrom(values).Draw(t, rule)
	}
	return slices.DeleteFunc([]string{
		number("min_length", 1, 40), number("max_length", 16, 64), number("min_kinds", 1, 4), number("min_changed", 1, 12),
		number("min_upper", 1, 5), number("min_lower", 1, 5), number("min_digits", 1, 5), number("min_specials", 1, 5),
		number("max_repeat", 1, 4), number("max_sequence", 1, 4), number("max_kind_repeat", 1, 9), number("account_name_part", 4, 6),
		number("embedded_word", 4, 8), "palindrome = true", "cracklib_dictionary = '/dict'", "runs = true",
		one("bad_words", "['plywood', 'canary']", "['plywood', 'zxkq']"),
		one("required_kinds", "['upper', 'digit']", "['letter', 'special']"),
		one("required_specials", "'#_'", "'#!'"), one("allowed_specials", "'#_-'", "'#&*= '"),
		one("credited_length", "{ length = 30, digit = 2 }", "{ length = 12, upper = 1, special = 3 }"),
		one("length_by_kinds", "{ four = 12 }", "{ two = 24, passphrase = 11, three = 8, four = 7 }", "{ passphrase = 30, words = 7 }", "{ three = 25 }"),
	}, func(string) bool { return rapid.IntRange(0, 2).Draw(t, "left out") > 0 })
}

func TestGenerateMeetsAnyRulesThatValidateAccepts(t *testing.T) {
	facts := aliceFacts
	facts.Old = scrambled(20)
	checkSeeded(t, func(t *rapid.T) {
		text := "standards = " + rapid.SampledFrom([]string{"[]", "'uw-system'", "'stig-rhel9'"}).Draw(t, "standard") +
			"\n[rules]\n" + strings.Join(drawPasswordRules(t), "\n")
		policy, err := enforce.ParsePolicy([]byte(text), nil)
		if conflict := new(enforce.ConflictError); errors.As(err, &conflict) {
			return
		}
		if err != nil {
			t.Fatal(err)
		}
		rules, _ := policy.Rules(enforce.Account{Name: "alice"}, testDay)
		password, err := rules.Generate(rand.NewChaCha8([32]byte{}), facts)
		if err != nil || rules.Check(password, facts) != nil {
			t.Fatalf("%s\ngot %q, %v", text, password, err)
		}
	})
}

func TestStockRulesThatNoPasswordMeetsAreAnError(t *testing.T) {
	for _, rules := range []string{
		"max_length = 8\nmin_digits = 5\nmin_upper = 4", "max_length = 8\nmin_digits = 5\nmax_kind_repeat = 1",
		"max_length = 8\ncredited_length = { length = 12, digit = 3 }", "max_length = 8\nlength_by_kinds = { four = 9 }",
		"min_specials = 1\nallowed_specials = ''", "length_by_kinds = { four = 9 }\nallowed_specials = ''",
	} {
		var conflict *enforce.ConflictError
		if _, err := enforce.ParsePolicy([]byte("standards = []\n[rules]\n"+rules), nil); !errors.As(err, &conflict) {
			t.Errorf("%q: got %v", rules, err)
		}
	}
}

package enforce_test

import (
	"errors"
	"flag"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

// checkSeeded makes a property's cases the same on every run, unless -rapid.seed is given.
func checkSeeded(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1030"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

func drawStandards(t *rapid.T) []string {
	return rapid.SliceOfNDistinct(rapid.SampledFrom(enforce.StandardNames(nil)), 0, 4, rapid.ID).Draw(t, "standards")
}

func drawAccount(t *rapid.T) enforce.Account {
	classes := []enforce.Class{
		enforce.Privileged, enforce.HighRisk, enforce.ModerateRisk, enforce.Service, enforce.Shared,
		enforce.SharedTest, enforce.Affiliate, "p1", "p3", "p5",
	}
	return enforce.Account{Assigned: rapid.SliceOfN(rapid.SampledFrom(classes), 0, 3).Draw(t, "classes"), MFA: rapid.Bool().Draw(t, "mfa")}
}

func drawPassword(t *rapid.T) string {
	pieces := []string{"plywood", "Canary", "l@mp", "alice", "1234", "041290", "  ", "_", "#", "7", "Q", "zxk", "q7#Zx2&V", "Jw4*Gf8="}
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 7).Draw(t, "password"), "")
}

// resolveAny ignores a conflict, since the Rules must be right all the same.
func resolveAny(t *rapid.T, standards []string, a enforce.Account) *enforce.Rules {
	policy, err := enforce.ParsePolicy([]byte("standards = []"), nil)
	if err == nil {
		policy, err = policy.WithStandards(standards...)
	}
	if err != nil {
		t.Fatal(err)
	}
	rules, _ := policy.Rules(a, testDay)
	return rules
}

func TestAddingAStandardNeverLoosensAFigure(t *testing.T) {
	higherIsStricter := []string{"MinLength", "History", "HistoryAge", "MinAge", "WarnBefore", "LockFor"}
	checkSeeded(t, func(t *rapid.T) {
		standards, account := drawStandards(t), drawAccount(t)
		before := reflect.ValueOf(*resolveAny(t, standards, account))
		after := reflect.ValueOf(*resolveAny(t, append(standards, drawStandards(t)...), account))
		for field, was := range before.Fields() {
			// The window belongs to the lowest count, and goes with it.
			if field.Name == "LockWindow" || !strings.HasPrefix(field.Type.Name(), "Rule[") || was.FieldByName("Clause").IsZero() {
				continue
			}
			is := after.FieldByName(field.Name)
			looser := is.FieldByName("Clause").IsZero()
			switch was, is := was.FieldByName("Value"), is.FieldByName("Value"); {
			case slices.Contains(higherIsStricter, field.Name):
				looser = looser || is.Int() < was.Int()
			case field.Name == "HashMethods":
				looser = looser || slices.ContainsFunc(is.Interface().([]string), func(m string) bool { return !slices.Contains(was.Interface().([]string), m) })
			case was.CanInt():
				looser = looser || is.Int() > was.Int()
			case was.Interface() != enforce.VettedRemotely:
				looser = looser || !is.Equal(was)
			}
			if looser {
				t.Fatalf("%s went from %v to %v", field.Name, was, is)
			}
		}
	})
}

func TestAddingAStandardNeverAcceptsARefusedPassword(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		standards, account := drawStandards(t), drawAccount(t)
		before, after := resolveAny(t, standards, account), resolveAny(t, append(standards, drawStandards(t)...), account)
		for range 10 {
			password := drawPassword(t)
			still := strings.Split(brokenRules(after.Check(password, aliceFacts)), ",")
			for _, v := range before.Check(password, aliceFacts) {
				if !slices.Contains(still, v.Rule) {
					t.Fatalf("%q no longer breaks %s", password, v.Rule)
				}
			}
		}
	})
}

func TestTheOrderOfStandardsNeverMatters(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		standards, account := drawStandards(t), drawAccount(t)
		one, other := resolveAny(t, standards, account), resolveAny(t, rapid.Permutation(standards).Draw(t, "order"), account)
		if !slices.Equal(one.Explain(), other.Explain()) {
			t.Fatalf("%v\n%v", one.Explain(), other.Explain())
		}
	})
}

func TestWhateverGeneratePrintsEachStandardAccepts(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		standards, account := drawStandards(t), drawAccount(t)
		password, err := resolveAny(t, standards, account).Generate(rand.NewChaCha8([32]byte{rapid.Byte().Draw(t, "seed")}), aliceFacts)
		if conflict := new(enforce.ConflictError); errors.As(err, &conflict) && slices.Contains(account.Assigned, enforce.Service) {
			return
		}
		if err != nil || len(password) < 20 {
			t.Fatalf("got %q, %v", password, err)
		}
		for _, name := range standards {
			if got := resolveAny(t, []string{name}, account).Check(password, aliceFacts); got != nil {
				t.Fatalf("%s refuses %q: %v", name, password, got)
			}
		}
	})
}

func TestGenerateMeetsAwkwardSiteRules(t *testing.T) {
	for _, text := range []string{
		"rules.min_length = 500", "rules.min_length = 511", "rules.max_length = 12\nclasses = { privileged = [], service = [] }",
		"rules = { allowed_specials = '', min_kinds = 3 }", "rules = { allowed_specials = '§', min_kinds = 4 }",
		"rules = { embedded_word = 4, min_length = 100, required_specials = '_' }",
		"standards = 'uwm'\nrules.min_length = 64",
	} {
		rules := mustResolve(t, mustParse(t, text), enforce.Account{})
		if password, err := rules.Generate(rand.NewChaCha8([32]byte{}), aliceFacts); err != nil || rules.Check(password, aliceFacts) != nil {
			t.Errorf("%q: got %q, %v", text, password, err)
		}
	}
}

func TestGenerateFailsWithItsSourceOfRandomness(t *testing.T) {
	broken := errors.New("no entropy")
	if password, err := under(t, "uw-system").Generate(iotest.ErrReader(broken), aliceFacts); password != "" || !errors.Is(err, broken) {
		t.Errorf("got %q, %v", password, err)
	}
}

// A standard's own rules refuse some random passwords, but our additions must not.
func TestRandomPasswordsOfTheMinimumLengthPassTheWeakPasswordCheck(t *testing.T) {
	const samples, mostRefused = 500, 5
	random := rand.New(rand.NewChaCha8([32]byte{}))
	for _, who := range append(enforce.StandardNames(nil), "nist-800-63b mfa", "uf p4", "uwm service") {
		rules, refused := under(t, who), 0
		for range samples {
			password := make([]rune, rules.MinLength.Value)
			for i := range password {
				password[i] = '!' + random.Int32N('~'-'!'+1)
			}
			if strings.Contains(brokenRules(rules.Check(string(password), enforce.Facts{})), "dictionary") {
				refused++
			}
		}
		if refused > mostRefused {
			t.Errorf("%s refuses %d of %d as weak", who, refused, samples)
		}
	}
}

func TestNoMessageEchoesThePassword(t *testing.T) {
	rules := under(t, "uw-system+uf+bgsu+uwm+utep")
	checkSeeded(t, func(t *rapid.T) {
		text := rules.Refusal(rules.Check(drawPassword(t), aliceFacts))
		for _, piece := range []string{"plywood", "Canary", "l@mp", "lamp", "alice", "1234", "041290", "zxk", "Zx2", "Gf8"} {
			if strings.Contains(text, piece) {
				t.Fatalf("%q is in:\n%s", piece, text)
			}
		}
	})
}

package migrate

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/stock"
	"uwpolicy/internal/state/policyfile"
	"uwpolicy/test/libpwquality"
)

var (
	hostCount = flag.Int("hosts", 30, "random sets of pam_pwquality settings to migrate")
	seed      = flag.Uint64("seed", 1, "for those settings and their passwords")
)

const passwordsEach = 150

var (
	plainWords = strings.Fields("gravel onion tuba walnut ferry cobalt pickle summit radar lantern fjord wombat maple trombone igloo saddle")
	siteWords  = strings.Fields("Bucky badger madison uw wisc quixotry zymurgical")
	// The last two have a full name in /etc/passwd, which gecoscheck needs.
	accountNames = strings.Fields("alice jo bob j.doe-smith svc-backup01 list nobody")
)

type dice struct{ *rand.Rand }

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func (d dice) text(alphabet string, length int) string {
	var out []rune
	for range length {
		out = append(out, pick(d, []rune(alphabet)...))
	}
	return string(out)
}

// options draws some settings, as NAME=VALUE.
func (d dice) options(oneIn int, dictionary string) (options []string) {
	for _, o := range []struct {
		name      string
		low, high int
	}{
		{"minlen", 0, 22}, {"difok", 0, 9}, {"dcredit", -3, 3}, {"ucredit", -3, 3}, {"lcredit", -3, 3}, {"ocredit", -3, 3},
		{"minclass", 0, 5}, {"maxrepeat", 0, 4}, {"maxsequence", 0, 5}, {"maxclassrepeat", 0, 9}, {"usersubstr", 0, 7},
		{"usercheck", 0, 1}, {"gecoscheck", 0, 1}, {"dictcheck", 0, 1},
	} {
		if d.IntN(oneIn) == 0 {
			options = append(options, fmt.Sprintf("%s=%d", o.name, o.low+d.IntN(o.high-o.low+1)))
		}
	}
	for _, o := range []string{"badwords=" + pick(d, siteWords...) + " " + pick(d, siteWords...), "dictpath=" + dictionary} {
		if d.IntN(oneIn) == 0 {
			options = append(options, o)
		}
	}
	if d.IntN(25) == 0 {
		options = append(options, pick(d, "minlne=9", "minlen=long"))
	}
	d.Shuffle(len(options), func(i, j int) { options[i], options[j] = options[j], options[i] })
	return options
}

const printableASCII = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~"

func (d dice) strong() string {
	if d.IntN(3) == 0 {
		return fmt.Sprintf("%s %s-%s%d %s", pick(d, plainWords...), strings.ToUpper(pick(d, plainWords...)), pick(d, plainWords...), d.IntN(1000), d.text(printableASCII, 4))
	}
	return d.text(printableASCII, 16+d.IntN(12))
}

// borderline aims at one check or another.
func (d dice) borderline(old, name, fullName string) string {
	backwards := func(text string) string {
		runes := []rune(text)
		slices.Reverse(runes)
		return string(runes)
	}
	filler, at := d.text(printableASCII, d.IntN(9)), d.IntN(len(old))
	word := pick(d, name, name[d.IntN(len(name)):], pick(d, strings.Split(fullName, " ")...), pick(d, siteWords...), pick(d, plainWords...))
	word = pick(d, word, word, strings.ToUpper(word), backwards(word), word[:min(1, len(word))]+word, strings.NewReplacer("o", "0", "e", "3", "s", "$").Replace(word))
	return pick(d,
		d.text(printableASCII, 1+d.IntN(20)), d.text("aabAB112!", 6+d.IntN(14)), d.text("abcdeéÉжЖ1!中", 4+d.IntN(14)),
		word, word+d.text("0123456789!", d.IntN(5)), filler+word+d.text(printableASCII, 9),
		filler+"7Q"+"lmnopqr"[d.IntN(6):]+"#z9K", filler+"6543210"[d.IntN(6):]+"x&Tw", filler+"k4"+strings.Repeat("%", d.IntN(6))+"Zu8e",
		filler+"r5T"+strings.ToUpper(backwards(filler+"r5T")),
		old, strings.ToUpper(old), old[at:]+old[:at], old[at:], old[:at]+filler+old[min(len(old), at+d.IntN(9)):], old+old[at:],
	)
}

func writeBelow(t *testing.T, root, path, text string) {
	if err := os.MkdirAll(filepath.Dir(root+path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(root+path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// A stockHost is one set of settings, as the library reads it and as migrated.
type stockHost struct {
	library  *libpwquality.Settings
	plan     *Plan
	settings string
}

func (d dice) host(t *testing.T, dictionary string) stockHost {
	const file = "/etc/security/pwquality.conf"
	root, dropIn, main, args := t.TempDir(), d.options(8, dictionary), d.options(3, dictionary), d.options(10, dictionary)
	writeBelow(t, root, file+".d/site.conf", strings.Join(dropIn, "\n"))
	writeBelow(t, root, file, strings.ReplaceAll(strings.Join(main, pick(d, "\n", " # why\r\n")), "=", pick(d, "=", " = ", "\t")))
	for _, path := range []string{dictionary, "/var/cache/cracklib/cracklib_dict"} {
		writeBelow(t, root, path+".pwi", "") // only its presence is looked for below root
	}
	line := "password requisite pam_pwquality.so"
	for _, arg := range args {
		line += " [" + arg + "]"
	}
	settings, err := stock.Read(root, pamstack.New(map[string]string{"passwd": line}).InUse(), true)
	if err != nil {
		t.Fatal(err)
	}
	policy := pick(d, "standards = []", "standards = []", "standards = []", "", `standards = ["nist-800-63b"]`, `standards = ["stig-rhel9"]`)
	h := stockHost{plan: &Plan{policy: policyfile.Source{Text: policy}, Lost: settings.Losses}, settings: fmt.Sprintf("%q %q %q", dropIn, main, args)}
	if err := h.plan.keepStricter(wishesOf(settings.Wants)); err != nil {
		t.Fatal(err)
	}
	if h.library, err = libpwquality.Open(root+file, args); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(h.library.Close)
	return h
}

// excuses reports whether the standard or the plan says that this rule may refuse a password that the library takes.
func (h stockHost) excuses(v enforce.Violation, password string) bool {
	bothReadings := slices.ContainsFunc(h.plan.Lost, func(l stock.Loss) bool { return strings.Contains(l.Why, "reads no further") })
	// The library counts bytes toward minlen, as the plan says.
	shortInCharacters := v.Rule == enforce.RuleMinLength && len([]rune(password)) < len(password)
	return v.Clause.Standard != enforce.CiteSite || bothReadings || shortInCharacters || isWider(v)
}

const byWiderRule = "strong, and refused by a wider rule"

// isWider is true of the rules that look further than their option, as the plan says.
func isWider(v enforce.Violation) bool {
	wider := []string{enforce.RuleAccountName, enforce.RulePersonalInfo, enforce.RuleCracklibDictionary}
	return v.Clause.Standard == enforce.CiteSite && slices.Contains(wider, v.Rule)
}

func TestAgainstLibpwquality(t *testing.T) {
	dictionary := filepath.Join(t.TempDir(), "site")
	pack := exec.Command("/usr/sbin/cracklib-packer", dictionary)
	pack.Stdin = strings.NewReader("badger\nbucky\nmadison\nquixotry\nzymurgical\n")
	if output, err := pack.CombinedOutput(); err != nil {
		t.Fatalf("cracklib-packer: %v: %s", err, output)
	}
	d, reasons, counts := dice{rand.New(rand.NewPCG(*seed, 0))}, map[string]int{}, map[string]int{}
	for range *hostCount {
		h := d.host(t, dictionary)
		policy, err := h.plan.policy.Parse()
		if err != nil {
			t.Fatal(err)
		}
		for i := range passwordsEach {
			name, fullName, old, strong := pick(d, accountNames...), "", d.strong(), i%3 == 0
			if account, err := user.Lookup(name); err == nil {
				fullName = account.Name
			}
			password := d.borderline(old, name, fullName)
			if strong {
				password = d.strong()
			}
			rules, _ := policy.Rules(enforce.Account{Name: name}, time.Now())
			broken := rules.Check(password, enforce.Facts{Account: name, Personal: []string{fullName}, Old: old, InDictionary: cracklib.Contains})
			// The daemon checks the history.
			reused := password == old && rules.History.Value > 0
			reason := h.library.Refusal(password, old, name)
			unexcused := slices.ContainsFunc(broken, func(v enforce.Violation) bool { return !h.excuses(v, password) })
			if reason != "" && len(broken) == 0 && !reused || reason == "" && unexcused {
				if counts["mismatch"]++; counts["mismatch"] > 5 {
					t.FailNow()
				}
				t.Errorf("%s changes %q to %q\nthe library says %q\nwe say %v\nsettings: %s\nnot carried over: %v\n%s",
					name, old, password, reason, broken, h.settings, h.plan.Lost, h.plan.policy.Text)
			}
			if strong && reason == "" && slices.ContainsFunc(broken, isWider) {
				counts[byWiderRule]++
			}
			kind, _, _ := strings.Cut(strings.Map(dropDigit, reason), " - ")
			reasons[kind]++
			counts[fmt.Sprintf("strong %t, library takes %t, we take %t", strong, reason == "", len(broken) == 0 && !reused)]++
		}
	}
	t.Logf("%d passwords: %v", *hostCount*passwordsEach, counts)
	if total := *hostCount * passwordsEach; counts[byWiderRule] > total/2000 {
		t.Errorf("the wider rules refuse %d strong passwords of %d", counts[byWiderRule], total/3)
	}
	// The library has 18 reasons that can apply here, and "" for none.
	if len(reasons) < 19 {
		t.Errorf("the passwords do not reach every check: %v", reasons)
	}
}

func dropDigit(r rune) rune {
	if '0' <= r && r <= '9' {
		return -1
	}
	return r
}

package enforce_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"uwpolicy/enforce"
)

const fullPolicy = `
standards = ["uw-system"]
mode = "audit"
mfa = "totp"
notice = "Be good."
holidays = [2027-03-02, "3 March 2027"]
check_at_login = false

[classes]
high-risk = ["@Domain Admins", 'dom\user', "a#b", 'lab\*', "j.doe@example.edu", "@adm-*"]

[rules]
min_length = 13
session_max = "8h"
adaptive_lockout = true
[rules.service]
max_age = "365d"

[audit]
keep = "forever"
max_events = 500
[hooks]
command = ["/usr/local/bin/remind", " --mail"]
events = ["Locked"]
[metrics]
listen = "127.0.0.1:9477"
[fleet]
accounts = ["@staff"]

[[exceptions]]
account = "scanner"
rule = "max_age"
reason = "vendor appliance"
until = 2027-06-30

[[exceptions]]
account = "scanner"
rule = "min_length"
value = 8
reason = "its keypad"
`

func TestEmptyTextIsTheDefaultPolicy(t *testing.T) {
	p := mustParse(t, "")
	if p.Audit() || p.MFA() != enforce.MFAReport || len(p.Standards()) != 1 || p.Standards()[0].Name != "uw-system" {
		t.Errorf("got audit %v, mfa %s, standards %v", p.Audit(), p.MFA(), p.Standards())
	}
	site := p.Site
	if !site.CheckAtLogin || site.AuditKeep != 400*24*time.Hour || site.AuditMaxEvents != 1_000_000 || !site.InFleet(enforce.Account{Name: `dom\x`}) {
		t.Errorf("got %+v", site)
	}
}

func TestSiteSettings(t *testing.T) {
	p := mustParse(t, fullPolicy)
	s := p.Site
	got := fmt.Sprintf("%s|%v|%v|%v|%d|%q|%v|%s", s.Notice, s.Holidays, s.CheckAtLogin, s.AuditKeep == enforce.Forever,
		s.AuditMaxEvents, s.HookCommand, s.HookEvents, s.MetricsListen)
	if want := `Be good.|[2027-03-02 2027-03-03]|false|true|500|["/usr/local/bin/remind" " --mail"]|[locked]|127.0.0.1:9477`; got != want {
		t.Errorf("got %s", got)
	}
	if s.InFleet(enforce.Account{Name: "bob"}) || !s.InFleet(enforce.Account{Name: "bob", Groups: []string{"staff"}}) {
		t.Error("the fleet is not @staff")
	}
	rules := mustResolve(t, p, enforce.Account{})
	if !rules.Audit || rules.MFA != enforce.MFATOTP || !rules.AdaptiveLockout.Value {
		t.Errorf("got %+v", rules)
	}
	if got := rules.Calendar.After(testDay, 3).Format(time.DateOnly); got != "2027-03-08" {
		t.Errorf("3 business days over two holidays and a weekend end on %s", got)
	}
}

func TestClassMembership(t *testing.T) {
	p := mustParse(t, fullPolicy)
	for want, accounts := range map[string][]enforce.Account{
		"[privileged]": {{Name: "root"}, {Name: "bob", Groups: []string{"users", "wheel"}}},
		"[service]":    {{Name: "svc-backup"}},
		"[high-risk]": {
			{Name: `dom\user`}, {Name: "a#b"}, {Name: `lab\x`}, {Name: "j.doe@example.edu"},
			{Groups: []string{"Domain Admins"}}, {Groups: []string{"adm-db"}},
		},
		"[privileged service shared]": {{Name: "svc-x", Groups: []string{"sudo"}, Assigned: []enforce.Class{enforce.Shared}}},
		"[]":                          {{Name: "sudo"}, {Name: "@sudo"}, {Name: "domuser"}, {Name: "lab*"}, {Name: "x", Groups: []string{"root"}}},
	} {
		for _, a := range accounts {
			if got := fmt.Sprint(mustResolve(t, p, a).Classes); got != want {
				t.Errorf("%+v: got %s, want %s", a, got, want)
			}
		}
	}
	if mustResolve(t, mustParse(t, "classes.privileged = []"), enforce.Account{Name: "root"}).Has(enforce.Privileged) {
		t.Error("an empty class kept its default")
	}
}

func TestSiteRulesTightenStandardsAndReplaceDefaults(t *testing.T) {
	for _, c := range []struct{ text, account, want string }{
		{fullPolicy, "bob", "min_length=13 session_max=480m max_age=365d"},
		{fullPolicy, "svc-x", "min_length=16 max_age=365d"},
		{"[rules]\nmin_length = 8\nmax_age = 'none'\nlock_after = 99", "bob", "min_length=12 max_age=365d lock_after=14"},
		{"rules.warn_before = '3d'", "bob", "warn=3d"},
		{"standards = 'uf'\nrules.warn_before = '3d'\nrules.p2.min_length = 10", "bob", "warn=14d min_length=10"},
		{"standards = 'bgsu'\nrules.issued_lapse = '30d'", "bob", "issued_lapse=30d"},
		{"standards = 'bgsu'\nrules.issued_lapse = 'none'", "bob", "issued_lapse=7d"},
		{"rules.lock_after = 3", "bob", "lock_after=3 lock_for=5m"},
		{"standards = []\nrules.lock_after = 3\nrules.max_age = '1h 30m'", "bob", "lock_for=15m max_age=90m warn=14d"},
		{"STANDARDS = ['UW_System']\n[Rules.Privileged]\nMin-Length = '20'\nmax_age = '6 Weeks'", "root", "min_length=20 max_age=42d"},
	} {
		got := figuresOf(mustResolve(t, mustParse(t, c.text), enforce.Account{Name: c.account}))
		for name, want := range parseFigures(c.want) {
			if got[name] != want {
				t.Errorf("%.60q: %s is %q, want %s", c.text, name, got[name], want)
			}
		}
	}
}

func TestAnExceptionHoldsThroughItsLastDayForOneAccount(t *testing.T) {
	p := mustParse(t, fullPolicy)
	midnight := time.Date(2027, time.July, 1, 0, 0, 0, 0, time.FixedZone("", -5*60*60))
	before, _ := p.Rules(enforce.Account{Name: "scanner"}, midnight.Add(-time.Second))
	after, _ := p.Rules(enforce.Account{Name: "scanner"}, midnight)
	other := mustResolve(t, p, enforce.Account{Name: "bob"})
	if before.MaxAge.InForce() || !after.MaxAge.InForce() || !other.MaxAge.InForce() {
		t.Errorf("max_age: %v before, %v after, %v for another", before.MaxAge, after.MaxAge, other.MaxAge)
	}
	if after.MinLength.Value != 8 || after.MinLength.Clause.Standard != "site exception" || after.Check(scrambled(8), aliceFacts) != nil {
		t.Errorf("min_length: got %v", after.MinLength)
	}
}

func TestAnExceptionNeverTightens(t *testing.T) {
	const exception = "[[exceptions]]\naccount = 'bob'\nreason = 'r'\n"
	rules := mustResolve(t, mustParse(t, exception+"rule = 'min_length'\nvalue = 30\n"+exception+"rule = 'lock_after'"), enforce.Account{Name: "bob"})
	if rules.MinLength.Value != 12 || rules.LockAfter.InForce() || rules.LockFor.InForce() {
		t.Errorf("got %v", figuresOf(rules))
	}
}

func TestLiftingTheLengthStillRefusesAnEmptyPassword(t *testing.T) {
	p := mustParse(t, "standards = []\nrules.min_length = 12\n[[exceptions]]\naccount = 'bob'\nreason = 'r'\nrule = 'min_length'")
	rules := mustResolve(t, p, enforce.Account{Name: "bob"})
	if empty, short := rules.Check("", aliceFacts), rules.Check("x", aliceFacts); empty == nil || short != nil {
		t.Errorf("got %v and %v", empty, short)
	}
}

func TestMistakesNameTheLineAndTheFix(t *testing.T) {
	const exception = "[[exceptions]]\naccount = 'a'\nreason = 'r'\n"
	for text, want := range map[string]string{
		"\nstandrads = []":                                                `line 2: unknown key "standrads"; did you mean "standards"?`,
		"\n\nstandards = ['uw-sytem']":                                    `line 3: unknown standard "uw-sytem"; did you mean "uw-system"?`,
		"standards = ['nist']":                                            `did you mean "nist-800-63b"?`,
		"standards = ['hipaa-2013']":                                      "the choices are bgsu, cis,",
		"mode = 'audti'":                                                  `did you mean "audit"?`,
		"[classes]\nprivilged = []":                                       `line 2: unknown class "privilged"; did you mean "privileged"?`,
		"[rules]\n\nmin_lenght = 3":                                       `line 3: unknown rule "min_lenght"; did you mean "min_length"?`,
		"[rules.servce]\nmax_age = '1d'":                                  `line 1: unknown class "servce"; did you mean "service"?`,
		"[classes]\nmode = 'audit'":                                       "line 2: mode belongs at the top of the file",
		"min_length = 13":                                                 "belongs in a rules table",
		"mode = 'audit'\nMODE = 'enforce'":                                `line 2: "MODE" is set twice`,
		"mode = 'audit'\nmode = 'enforce'":                                "line 2: ",
		"```toml\nmode = 'audit'\n```":                                    "lines of backticks",
		"mode = “audit”":                                                  "straight quotes",
		"[rules]\nmax_age = 90d":                                          "need quotes",
		`classes.shared = ["dom\user"]`:                                   "single quotes",
		`classes.shared = ["dom\nancy"]`:                                  "single quotes",
		"classes.shared = 'alice, bob'":                                   "one by one",
		"classes.shared = ['a[']":                                         "not a valid glob",
		"classes = 3":                                                     "classes must be a table",
		"rules.max_age = 90":                                              "max_age must be a duration with its unit",
		"rules.max_age = '999999999999y'":                                 "at most 100 years",
		"rules.max_age = '0d'":                                            "longer than zero",
		"rules.lock_for = 'never'":                                        `or "forever"`,
		"rules.min_length = -1":                                           "from 0 to 511",
		"rules.issued_grace = '5d'":                                       "business days",
		"rules.runs = 'maybe'":                                            "true or false",
		"rules.allowed_specials = 'abc'":                                  "special characters only",
		"rules.passphrase_length = 15":                                    "cannot change another standard's rule",
		strings.Repeat("a.", 100_000) + "a = 1":                           "far more keys",
		strings.Repeat("a = 1\n", 100_000):                                "far more keys",
		"rules = {" + strings.Repeat("shared.", 5000) + "history = 1}":    "far more keys",
		"version = 2":                                                     "upgrade uwpolicy",
		"holidays = ['03/04/2031']":                                       `year first, such as 2027-06-30, not "03/04/2031"`,
		"hooks.command = ['mail']":                                        "absolute path",
		"metrics.listen = '9477'":                                         "address and port",
		exception + "rule = 'history'\n" + exception + "rule = 'maxage'":  `line 8: unknown rule "maxage"`,
		exception + "rule = 'history'\nuntil = 2027-02-30":                "line 5: ",
		exception + "rule = 'lock_for'":                                   "needs a value",
		"[[exceptions]]\naccount = 'a'\nrule = 'history'":                 "line 1: an exception needs",
		"standards = ['uw-system', 'cis']\nrules.adaptive_lockout = true": "line 2: the standard cis does not allow adaptive_lockout",
		strings.Repeat("#", enforce.MaxFileBytes+1):                       "larger than the limit",
	} {
		var mistake *enforce.FileError
		if _, err := enforce.ParsePolicy([]byte(text), nil); !errors.As(err, &mistake) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAConflictNamesBothClausesAndLeavesLockoutWorking(t *testing.T) {
	const both = "standards = ['uwm', 'utep']\n"
	_, err := enforce.ParsePolicy([]byte(both), nil)
	for _, want := range []string{"at least 32", "UWM passphrase policy, length: service accounts", "at most 20", "15.1.b.i", "service = []"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	rules, err := mustParse(t, both+"classes.service = []").Rules(enforce.Account{Assigned: []enforce.Class{enforce.Service}}, testDay)
	var conflict *enforce.ConflictError
	if !errors.As(err, &conflict) || rules.LockAfter.Value != 6 {
		t.Fatalf("got %v and %+v", err, rules)
	}
	if got := rules.Refusal(rules.Check(scrambled(20), aliceFacts)); !strings.Contains(got, "Tell an administrator") {
		t.Errorf("got\n%s", got)
	}

	mustParse(t, both+"classes.service = ['db']\n[[exceptions]]\naccount = 'db'\nrule = 'max_length'\nreason = 'r'")
	for _, text := range []string{
		both + "classes.service = ['db']",
		"rules.max_length = 11",
		"standards = ['bgsu']\nrules.allowed_specials = '-_'",
		"standards = ['utep']\nrules.allowed_specials = ''",
		"standards = ['utep']\nrules.allowed_specials = '^_'",
		"standards = ['utep', 'bgsu']\nrules.allowed_specials = '^-'",
	} {
		if _, err := enforce.ParsePolicy([]byte(text), nil); !errors.As(err, &conflict) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestSiteStandards(t *testing.T) {
	site := map[string][]byte{
		"lab":        []byte("cite = 'Lab'\n[[clauses]]\nref = '2'\ntext = 'Long.'\n[clauses.rules]\nmin_length = 20\nlock_after = 3"),
		"short":      []byte("[rules]\nmin_length = 21"),
		"typo":       []byte("[rules]\n\nhistroy = 3"),
		"vague":      []byte("[rules]\nmax_age = 'default'"),
		"empty":      nil,
		"stig-rhel9": []byte("[rules]\nmin_length = 22"),
		"CIS":        []byte("[rules]\nmin_length = 1"),
	}
	for name, want := range map[string]string{
		"LAB":        "20 (Lab, 2), locked for 15m0s",
		"short":      "21 (short), locked for 0s",
		"stig-rhel9": "22 (stig-rhel9), locked for 0s",
		"typo":       `standard typo: line 3: unknown rule "histroy"; did you mean "history"?`,
		"vague":      "standard vague: line 2: max_age has no default; give it a value",
		"empty":      "standard empty: it has no [[clauses]] and no [rules]",
		"cis":        `line 1: two standards are named "CIS"; rename the site's file`,
	} {
		p, err := enforce.ParsePolicy([]byte("standards = '"+name+"'"), site)
		got := fmt.Sprint(err)
		if err == nil {
			rules := mustResolve(t, p, enforce.Account{})
			got = fmt.Sprintf("%d (%s), locked for %s", rules.MinLength.Value, rules.MinLength.Clause, rules.LockFor.Value)
		}
		if got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestAPreviewKeepsTheSiteAndLeavesThePolicyAlone(t *testing.T) {
	p := mustParse(t, fullPolicy)
	preview, err := p.WithStandards("bgsu")
	if err != nil {
		t.Fatal(err)
	}
	if got := mustResolve(t, preview, enforce.Account{}); got.MinLength.Value != 13 || got.LockAfter.Value != 5 || got.AdaptiveLockout.InForce() {
		t.Errorf("the preview has %v", figuresOf(got))
	}
	if got := mustResolve(t, p, enforce.Account{}); got.LockAfter.Value != 14 || !got.AdaptiveLockout.InForce() {
		t.Errorf("the policy has %v", figuresOf(got))
	}
}

func TestWarnings(t *testing.T) {
	p := mustParse(t, `standards = ["uf"]
classes.privileged = ["root", "Alice", "@wheel", "@admins"]
rules = { min_length = 6, max_age = "6m", history = 3 }
[[exceptions]]
account = "gone"
rule = "history"
reason = "r"
until = 2027-02-28`)
	want := []string{
		`line 3: max_age is 6 minutes; write months as days, such as "180d"`,
		`line 3: min_length gives way to the stricter "at least 8 characters" (UF, Complexity table 1); only [[exceptions]] loosen a rule`,
		`line 4: the exception for "gone" lapsed after 2027-02-28`,
		`line 4: this host has no account "gone"`,
		`the class privileged lists "Alice", which this host does not know; letter case matters`,
		`the class privileged lists "@admins", which this host does not know; letter case matters`,
		"show_notice is in force (UF, 7b), but notice is not set",
	}
	if got := p.Warnings(testDay, func(name string) bool { return name == "root" }); !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}

func TestThePackagedPolicyIsTheDefaultAndItsExamplesWork(t *testing.T) {
	text, err := os.ReadFile("../packaging/policy.toml")
	if err != nil {
		t.Fatal(err)
	}
	if fmt.Sprintf("%x", sha256.Sum256(text)) != "445e87ff72698f3e1371ded26ed24955376471ec0e22a645012226511d995219" {
		t.Error("the packaged file changed, so dpkg would stop to ask on the upgrade of every host that has edited it")
	}
	root := enforce.Account{Name: "root"}
	if got := mustResolve(t, mustParse(t, string(text)), root); !reflect.DeepEqual(got, mustResolve(t, mustParse(t, ""), root)) {
		t.Errorf("got %v", got.Explain())
	}
	uncommented := mustParse(t, regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(string(text), "$1"))
	if len(uncommented.Exceptions()) != 1 || uncommented.Site.Notice == "" {
		t.Error("the examples were not read")
	}
}

func TestConcurrentCallersGetTheSameRules(t *testing.T) {
	p := mustParse(t, fullPolicy)
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for name, want := range map[string]int{"root": 14, "bob": 13, "scanner": 8, "svc-x": 16} {
				if rules, _ := p.Rules(enforce.Account{Name: name}, testDay); rules.MinLength.Value != want {
					t.Errorf("%s: got %v", name, rules.MinLength)
				}
			}
		})
	}
	callers.Wait()
}

func BenchmarkRulesWithTenThousandListedNames(b *testing.B) {
	var names strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&names, "'user%d',", i)
	}
	p := mustParse(b, "standards = ['uw-system', 'uf']\nclasses.high-risk = ["+names.String()+"]")
	account := enforce.Account{Name: "user9999", Groups: []string{"user9999", "staff", "users", "video"}}
	for b.Loop() {
		if _, err := p.Rules(account, testDay); err != nil {
			b.Fatal(err)
		}
	}
}

func FuzzParsePolicy(f *testing.F) {
	standard, err := os.ReadFile("standards/uf.toml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(fullPolicy, "")
	f.Add("standards = ['own', 'utep']", string(standard))
	f.Add("standards = 'own'\nrules = { lock_after = 1 }", "[rules.shared.with_mfa]\nmin_kinds = 4\nallowed_specials = ''")
	f.Fuzz(func(t *testing.T, policy, standard string) {
		p, err := enforce.ParsePolicy([]byte(policy), map[string][]byte{"own": []byte(standard)})
		var mistake *enforce.FileError
		var conflict *enforce.ConflictError
		if err != nil {
			if !errors.As(err, &mistake) && !errors.As(err, &conflict) {
				t.Fatalf("an error of type %T: %v", err, err)
			}
			return
		}
		p.Warnings(testDay, func(string) bool { return false })
		rules, _ := p.Rules(enforce.Account{Name: "root", Assigned: []enforce.Class{enforce.Shared}}, testDay)
		if rules.LockAfter.InForce() != (rules.LockFor.Value > 0) {
			t.Errorf("lock_after is %v but lock_for is %v", rules.LockAfter, rules.LockFor)
		}
		if rules.Refusal(rules.Check("", aliceFacts)) == "" {
			t.Errorf("the empty password passes %q", rules.Summary())
		}
	})
}

package enforce_test

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/enforce"
)

func TestASiteAndAStandardDefineClasses(t *testing.T) {
	lab := map[string][]byte{"lab": []byte("classes.kiosk = ['kiosk-*']\n[rules.kiosk]\nmin_length = 30\n[rules.contractors]\nhistory = 40")}
	p, err := enforce.ParsePolicy([]byte(`standards = ["stig-rhel9", "lab"]
[rules.contractors]
min_length = 20
[rules.kiosk.contractors]
max_age = "7d"
[classes]
Contractors = ["@ext"]
temporary = ["guest-*"]`), lab)
	if err != nil {
		t.Fatal(err)
	}
	for want, account := range map[string]enforce.Account{
		"min_length=15 max_age=60d":            {Name: "bob", Assigned: []enforce.Class{"since-removed"}},
		"min_length=15 lifetime=3d":            {Name: "guest-1"},
		"min_length=20 history=40":             {Name: "bob", Groups: []string{"ext"}},
		"min_length=30 max_age=60d":            {Name: "kiosk-1"},
		"min_length=30 max_age=7d  history=40": {Name: "kiosk-1", Assigned: []enforce.Class{"contractors"}},
	} {
		got := figuresOf(mustResolve(t, p, account))
		for name, value := range parseFigures(want) {
			if got[name] != value {
				t.Errorf("%+v: %s is %q, want %s", account, name, got[name], value)
			}
		}
	}
	if class, err := p.ParseClass("KIOSK"); class != "kiosk" || err != nil {
		t.Errorf("got %q, %v", class, err)
	}
	if _, err := p.ParseClass("contractor"); err == nil || !strings.Contains(err.Error(), `did you mean "contractors"`) {
		t.Errorf("got %v", err)
	}
}

func TestASlipDefinesNoClass(t *testing.T) {
	for text, want := range map[string]string{
		"classes.services = []":           `did you mean "service"?`,
		"classes.highrisk = []":           `did you mean "high-risk"?`,
		"classes.with_mfa = []":           "cannot be a class",
		"classes.max_age = []":            "belongs in a rules table",
		"classes.'a/b' = []":              "cannot name a class",
		"rules.temporary.min_length = 20": `unknown class "temporary"`,
	} {
		if _, err := enforce.ParsePolicy([]byte(text), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAClassOrAClauseWithNoRuleIsWarnedOf(t *testing.T) {
	lab := map[string][]byte{"lab": []byte(`[[clauses]]
ref = "1"
text = "Passwords are good."
[[clauses]]
ref = "2"
kind = "outside"
text = "Doors are locked."`)}
	p, err := enforce.ParsePolicy([]byte("standards = 'lab'\nclasses.admins = ['root']"), lab)
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"no rule names the class admins, so it changes nothing; add [rules.admins], or check its spelling",
		`standard lab: clause 1 "Passwords are good." sets no rule, so the report shows it as unverified`,
	}
	if got := p.Warnings(testDay, func(string) bool { return true }); !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}

func TestAnAdministratorIsPrivilegedUnlessTheSiteListsThatClass(t *testing.T) {
	alice := enforce.Account{Name: "alice", Administrator: true}
	if !mustResolve(t, mustParse(t, ""), alice).Has(enforce.Privileged) ||
		mustResolve(t, mustParse(t, "classes.privileged = ['root']"), alice).Has(enforce.Privileged) {
		t.Error("the default and the site's list are mixed up")
	}
}

func TestAPasswordThatALeaverKnowsGetsTheSharedDeadline(t *testing.T) {
	rules := mustResolve(t, mustParse(t, "rules.rotate_on_departure = '20bd'"), enforce.Account{Name: "root"})
	if got := rules.RotateOnDeparture; got.Value != 5 || got.Clause.Ref != "4.A.V" {
		t.Errorf("got %v", got)
	}
}

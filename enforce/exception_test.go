package enforce_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

func exceptionText(account, rule, value string) string {
	text := fmt.Sprintf("[[exceptions]]\naccount = '%s'\nrule = '%s'\nreason = 'r'\n", account, rule)
	if value != "" {
		text += "value = " + value + "\n"
	}
	return text
}

func TestAnExceptionNamesGroupsAndGlobs(t *testing.T) {
	p := mustParse(t, exceptionText("@robots", "max_age", "")+"approved_by = 'security office'\n"+
		exceptionText("ci-?", "max_age", "'2y'")+exceptionText("@lab-*", "max_age", "'3y'")+exceptionText(`dom\*`, "max_age", "'4y'")+
		exceptionText("old-*", "max_age", "")+"until = 2027-02-28\n")
	for want, accounts := range map[string][]enforce.Account{
		"":      {{Name: "bob", Groups: []string{"staff", "robots"}}, {Name: "ci-1", Groups: []string{"robots"}}},
		"730d":  {{Name: "ci-1"}},
		"1095d": {{Name: "bob", Groups: []string{"lab-7"}}, {Name: "ci-1", Groups: []string{"lab-7"}}},
		"1460d": {{Name: `dom\bob`}},
		"365d":  {{Name: "robots"}, {Name: "@robots"}, {Name: "ci-10"}, {Name: "lab-7"}, {Name: "bob", Groups: []string{"ci-1"}}, {Name: "old-1"}},
	} {
		for _, a := range accounts {
			if got := figuresOf(mustResolve(t, p, a))["max_age"]; got != want {
				t.Errorf("%+v: got %q, want %q", a, got, want)
			}
		}
	}
	if got := p.ExceptionsFor(enforce.Account{Groups: []string{"robots"}}, testDay); len(got) != 1 || got[0].ApprovedBy != "security office" {
		t.Errorf("got %+v", got)
	}
}

func TestUnsetIsNotZero(t *testing.T) {
	for _, rule := range []string{"issued_grace", "default_grace", "inactive_after", "keep_after_departure", "rotate_on_departure"} {
		zero := "standards = []\nrules." + rule + " = 0\n"
		for text, inForce := range map[string]bool{
			"standards = []": false, "standards = []\nrules." + rule + " = 'none'": false, zero: true,
			zero + exceptionText("bob", rule, ""): false, zero + exceptionText("bob", rule, "'none'"): false,
		} {
			if got := mustResolve(t, mustParse(t, text), enforce.Account{Name: "bob"}).Value(rule); (got != nil) != inForce {
				t.Errorf("%q: got %v", text, got)
			}
		}
	}
}

// otherRules gives values for the rules that are no test of a password's text.
var otherRules = func() map[string][]string {
	rules := map[string][]string{
		"history": {"1", "30"}, "lock_after": {"2", "4", "200"}, "lock_for": {"'1m'", "'2h'", "'forever'"},
		"reset_vetting": {"'remote'", "'in-person'"}, "hash_methods": {"['sha512']", "['yescrypt', 'md5']"},
	}
	for _, rule := range strings.Fields("history_age min_age max_age issued_lapse dormant_after account_lifetime attest_affiliation attest_training attest_quiz session_max") {
		rules[rule] = []string{"'2h'", "'40d'", "'3y'"}
	}
	for _, rule := range strings.Fields("inactive_after keep_after_departure") {
		rules[rule] = []string{"0", "'40d'", "'3y'"}
	}
	for _, rule := range strings.Fields("issued_grace default_grace rotate_on_departure rotate_on_role_change rotate_on_admin_departure") {
		rules[rule] = []string{"0", "2", "30"}
	}
	for _, rule := range strings.Fields("compromise require_mfa dictionary blocklist account_name personal_info expiry_spares_keys") {
		rules[rule] = []string{"true", "false"}
	}
	return rules
}()

func drawRuleLines(t *rapid.T) []string {
	lines := drawPasswordRules(t)
	for _, rule := range slices.Sorted(maps.Keys(otherRules)) {
		if rapid.IntRange(0, 3).Draw(t, "left out") == 0 {
			lines = append(lines, rule+" = "+rapid.SampledFrom(otherRules[rule]).Draw(t, rule))
		}
	}
	return lines
}

// consequences lists when each thing happens to an account under the rules.
func consequences(r *enforce.Rules, origin enforce.Origin) map[string]time.Time {
	standing := enforce.Standing{Person: true, HasPassword: true}
	record := r.NewRecord(testDay)
	record.Password = r.NewPassword(origin, testDay)
	for _, demand := range []enforce.Demand{enforce.DemandVendorDefault, enforce.DemandDeparture, enforce.DemandRoleChange, enforce.DemandAdminDeparture} {
		r.Demand(&record.Password, demand, testDay)
	}
	when := map[string]time.Time{}
	for _, d := range r.Deadlines(&record, standing) {
		when[d.Rule] = d.Due
	}
	for minute := range 250 {
		now := testDay.Add(time.Duration(minute) * time.Minute)
		if r.Attempt(&record.Lockout, enforce.Attempt{Source: "192.0.2.1"}, now).NewlyLocked {
			when["lock"] = now
			break
		}
	}
	return when
}

func TestAnExceptionNeverTightensAnything(t *testing.T) {
	facts := aliceFacts
	facts.Old = "plywood7Canary#"
	checkSeeded(t, func(t *rapid.T) {
		standards, account := drawStandards(t), drawAccount(t)
		account.Name = "alice"
		site, exceptions := "standards = []\n[rules]\n"+strings.Join(drawRuleLines(t), "\n")+"\n", ""
		for _, line := range drawRuleLines(t) {
			rule, value, _ := strings.Cut(line, " = ")
			if rule != "lock_for" && rapid.Bool().Draw(t, "lifted") {
				value = ""
			}
			exceptions += exceptionText("al*", rule, value)
		}
		resolve := func(text string) *enforce.Rules {
			policy, err := enforce.ParsePolicy([]byte(text), nil)
			if conflict := new(enforce.ConflictError); errors.As(err, &conflict) && text == site {
				t.Skip("no password meets the site's rules")
			}
			if err == nil {
				policy, err = policy.WithStandards(standards...)
			}
			if err != nil {
				t.Fatal(err)
			}
			rules, _ := policy.Rules(account, testDay)
			return rules
		}
		strict, loose := resolve(site), resolve(site+exceptions)
		if !strict.Covers(loose) {
			t.Fatalf("the rules went from\n%v\nto\n%v", strict.Explain(), loose.Explain())
		}
		for range 5 {
			password := drawPassword(t)
			broken := strings.Split(brokenRules(strict.Check(password, facts)), ",")
			for _, v := range loose.Check(password, facts) {
				if !slices.Contains(broken, v.Rule) {
					t.Fatalf("%q breaks %s only with the exceptions", password, v.Rule)
				}
			}
		}
		for _, origin := range []enforce.Origin{enforce.Chosen, enforce.Issued, enforce.IssuedInBatch} {
			before := consequences(strict, origin)
			for what, is := range consequences(loose, origin) {
				if was, found := before[what]; !found || is.Before(was) {
					t.Fatalf("for a password that is %s, %s went from %v to %v", origin, what, was, is)
				}
			}
		}
	})
}

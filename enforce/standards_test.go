package enforce_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
)

var testDay = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

func mustParse(t testing.TB, text string) *enforce.Policy {
	t.Helper()
	policy, err := enforce.ParsePolicy([]byte(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	return policy
}

func mustResolve(t testing.TB, policy *enforce.Policy, a enforce.Account) *enforce.Rules {
	t.Helper()
	rules, err := policy.Rules(a, testDay)
	if err != nil {
		t.Fatal(err)
	}
	return rules
}

// under resolves "STANDARD[+STANDARD] [CLASS]... [mfa]".
func under(t testing.TB, who string) *enforce.Rules {
	t.Helper()
	words := strings.Fields(who)
	policy, err := mustParse(t, "").WithStandards(strings.Split(words[0], "+")...)
	if err != nil {
		t.Fatal(err)
	}
	account := enforce.Account{Name: "alice", MFA: slices.Contains(words, "mfa")}
	for _, word := range words[1:] {
		account.Assigned = append(account.Assigned, enforce.Class(word))
	}
	return mustResolve(t, policy, account)
}

// figuresOf gives each exported rule that is in force, as text.
func figuresOf(r *enforce.Rules) map[string]string {
	figures := map[string]string{}
	addFigures(figures, map[string]enforce.Rule[int]{
		"min_length": r.MinLength, "max_length": r.MaxLength, "history": r.History, "lock_after": r.LockAfter,
	})
	addFigures(figures, map[string]enforce.Rule[bool]{
		"unique": r.UniqueToSelf, "compromise": r.Compromise, "notice": r.ShowNotice, "mfa": r.RequireMFA, "adaptive": r.AdaptiveLockout,
		"lock_root": r.LockRoot,
	})
	addFigures(figures, map[string]enforce.Rule[enforce.BusinessDays]{
		"issued_grace": r.IssuedGrace, "default_grace": r.DefaultGrace, "on_departure": r.RotateOnDeparture,
		"on_role_change": r.RotateOnRoleChange, "on_admin_departure": r.RotateOnAdminLeaving,
	})
	addFigures(figures, map[string]enforce.Rule[enforce.Vetting]{"vetting": r.ResetVetting})
	addFigures(figures, map[string]enforce.Rule[time.Duration]{
		"history_age": r.HistoryAge, "min_age": r.MinAge, "max_age": r.MaxAge, "warn": r.WarnBefore, "inactive": r.InactiveAfter,
		"issued_lapse": r.IssuedLapse, "lock_for": r.LockFor, "keep": r.KeepAfterDeparture, "dormant": r.DormantAfter,
		"affiliation": r.AttestAffiliation, "training": r.AttestTraining, "quiz": r.AttestQuiz, "shared_use": r.AttestSharedUse,
		"session_max": r.SessionMax, "session_idle": r.SessionIdle, "lock_window": r.LockWindow, "lifetime": r.AccountLifetime,
	})
	return figures
}

func addFigures[T any](figures map[string]string, rules map[string]enforce.Rule[T]) {
	for name, rule := range rules {
		if !rule.InForce() {
			continue
		}
		switch d, isDuration := any(rule.Value).(time.Duration); {
		case d == enforce.Forever:
			figures[name] = "forever"
		case isDuration && d%(24*time.Hour) == 0:
			figures[name] = fmt.Sprintf("%dd", d/(24*time.Hour))
		case isDuration:
			figures[name] = fmt.Sprintf("%vm", d.Minutes())
		default:
			figures[name] = fmt.Sprint(rule.Value)
		}
	}
}

// parseFigures reads "name=value ...". A later value wins, and an empty one removes.
func parseFigures(text string) map[string]string {
	figures := map[string]string{}
	for _, pair := range strings.Fields(text) {
		name, value, _ := strings.Cut(pair, "=")
		figures[name] = value
	}
	maps.DeleteFunc(figures, func(_, value string) bool { return value == "" })
	return figures
}

func TestEachStandardStatesExactlyItsFigures(t *testing.T) {
	const (
		always  = "compromise=true issued_grace=0 default_grace=0 warn=14d "
		uw      = always + "min_length=12 history=24 lock_after=14 lock_for=5m max_age=365d issued_grace=5 default_grace=5 keep=90d on_departure=5 on_role_change=5 "
		session = "session_max=720m session_idle=30m "
		uf      = always + "min_length=8 max_age=365d min_age=1d history_age=200d lock_after=10 lock_for=30m default_grace=0 notice=true vetting=remote "
		ufHigh  = uf + "min_length=9 max_age=180d vetting=in-person quiz=365d"
		bgsu    = always + "min_length=12 issued_lapse=7d default_grace=0 history=10 lock_after=5 lock_for=31m max_age=180d "
		uwm     = always + "min_length=12 min_age=1d max_age=365d lock_after=6 lock_for=30m history=24 unique=true "
		utep    = always + "min_length=8 max_length=20 history=4 max_age=365d vetting=remote "
		nist    = always + "min_length=15 lock_after=100 lock_for=forever warn= "
		pci     = always + "min_length=12 history=4 lock_after=10 lock_for=30m max_age=90d dormant=90d "
	)
	for who, want := range map[string]string{
		"uw-system":                      uw,
		"uw-system mfa":                  uw + "max_age= warn=",
		"uw-system privileged":           uw + "min_length=14 mfa=true",
		"uw-system high-risk":            uw + session + "min_length=14 mfa=true",
		"uw-system moderate-risk":        uw + session,
		"uw-system service":              uw + "min_length=16 max_age=1825d",
		"uw-system service mfa":          uw + "min_length=16 max_age= warn=",
		"uw-system service privileged":   uw + "min_length=16 max_age=1825d",
		"uw-system shared":               uw,
		"uw-system shared moderate-risk": uw + session + "shared_use=365d",
		"uw-system shared high-risk":     uw + session + "shared_use=365d min_length=14 mfa=true",
		"uw-system affiliate":            uw + "affiliation=365d training=365d dormant=365d",

		"uf": uf, "uf p1": uf, "uf p3": uf, "uf moderate-risk": uf, "uf privileged p1": ufHigh, "uf privileged p2": ufHigh,
		"uf p4": ufHigh, "uf p5": ufHigh, "uf p1 p4": ufHigh, "uf privileged": ufHigh, "uf high-risk": ufHigh,

		"bgsu":                    bgsu,
		"bgsu mfa":                bgsu + "max_age=365d",
		"bgsu privileged mfa":     bgsu + "max_age=90d unique=true",
		"bgsu service":            bgsu + "max_age= warn= on_departure=0 on_admin_departure=0",
		"bgsu service privileged": bgsu + "max_age= warn= on_departure=0 on_admin_departure=0 unique=true",

		"uwm":                        uwm,
		"uwm shared-test":            uwm + "min_age= max_age=720m",
		"uwm privileged":             uwm + "min_length=16 lock_for=forever",
		"uwm service":                uwm + "min_length=32 lock_for=forever",
		"uwm shared-test privileged": uwm + "min_age= max_age=720m min_length=16 lock_for=forever",

		"utep":            utep,
		"utep privileged": utep + "min_length=17 max_age=90d on_departure=0 on_admin_departure=0 unique=true",

		"nist-800-63b":     nist,
		"nist-800-63b mfa": nist + "min_length=8",
		"cis":              always + "min_length=14 history=24 lock_after=5 lock_for=15m max_age=365d warn=7d inactive=45d",
		"pci-dss":          pci,
		"pci-dss mfa":      pci + "max_age= warn=",
		"stig-rhel9":       always + "min_length=15 min_age=1d max_age=60d inactive=35d dormant=35d lock_after=3 lock_for=forever lock_window=15m lock_root=true",

		// One standard's exception class does not reach into another.
		"uw-system+pci-dss service": uw + "min_length=16 max_age=90d lock_after=10 lock_for=30m dormant=90d issued_grace=0 default_grace=0",
	} {
		if got := figuresOf(under(t, who)); !maps.Equal(got, parseFigures(want)) {
			t.Errorf("%s:\n got %v\nwant %v", who, got, parseFigures(want))
		}
	}
}

func TestTheStrongestLevelApplies(t *testing.T) {
	for who, want := range map[string]string{
		"uf":                      "[p2]",
		"uf moderate-risk":        "[moderate-risk p3]",
		"uf privileged":           "[p4 privileged]",
		"uf high-risk":            "[high-risk p4]",
		"uf privileged high-risk": "[high-risk p5 privileged]",
		"uf privileged p1":        "[p1 p4 privileged]",
		"uf privileged p5":        "[p5 privileged]",
		"uf p1":                   "[p1]",
		"uf moderate-risk p1":     "[moderate-risk p1 p3]",
		"uw-system":               "[]",
	} {
		if got := fmt.Sprint(under(t, who).Classes); got != want {
			t.Errorf("%s: got %s, want %s", who, got, want)
		}
	}
}

func TestEachFigureCitesItsSource(t *testing.T) {
	for want, got := range map[string]enforce.Clause{
		"UW System 1030.A, 4.A.I":                      under(t, "uw-system").MinLength.Clause,
		"UW System 1030.A, 4.A.I: privileged accounts": under(t, "uw-system privileged").MinLength.Clause,
		"uwpolicy default":                             under(t, "bgsu").IssuedLapse.Clause,
		"UF, 7c":                                       under(t, "bgsu+uf").WarnBefore.Clause,
		"CIS, password length":                         under(t, "uw-system+cis").MinLength.Clause,
	} {
		if got.String() != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestExplainShowsAllThreeKindsOfClause(t *testing.T) {
	var got []string
	for _, e := range under(t, "uw-system+uwm affiliate").Explain() {
		got = append(got, fmt.Sprintf("%s|%s|%s|%s", e.Rule, e.Value, e.Kind, e.Clause))
	}
	for _, want := range []string{
		"min_length|at least 12 characters, spaces not counted|enforced|UWM passphrase policy, length",
		"attest_training|training is repeated within 1 year|recorded|UW System 1030.A, 4.A.VII: affiliate accounts",
		"|Counsel is asked about a legal hold on a leaver's data.|outside|UW System 1030.A, 4.A.VII",
	} {
		if !slices.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, strings.Join(got, "\n"))
		}
	}
}

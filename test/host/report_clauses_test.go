//go:build host

package host

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/report"
	"uwpolicy/test/testhost"
)

// everyClass makes "admin" and the accounts that break clauses as bound as they can be.
const everyClass = `
mfa = "totp"
notice = "Use it well."
[classes]
privileged = ["admin", "bad-*"]
high-risk = ["admin", "bad-*"]
shared = ["admin", "bad-duties"]
affiliate = ["admin", "bad-duties", "bad-idle"]
temporary = ["admin"]
service = ["svc-*", "bad-known"]
`

var weakPasswords = map[string]string{"bad-short": "aaaaaa", "bad-words": "PASSWORD~03/12/1985~ASDF~"}

// breakers name the account that breaks each rule, but for those on a password's text.
var breakers = map[string]string{
	enforce.RuleMaxAge: "bad-age", enforce.RuleInactiveAfter: "bad-age", enforce.RuleDormantAfter: "bad-idle",
	enforce.RuleHashMethods: "bad-hash", enforce.RuleCompromise: "bad-leaked", enforce.RuleRequireMFA: "bad-key",
	enforce.RuleHistory: "bad-reuse", enforce.RuleHistoryAge: "bad-reuse", enforce.RuleResetVetting: "bad-reset",
	enforce.RuleAttestAffiliation: "bad-duties", enforce.RuleAttestQuiz: "bad-duties", enforce.RuleAttestSharedUse: "bad-duties",
	enforce.RuleRotateOnDeparture: "bad-known",
}

// hiders name an account that gets round a rule where the host can't see.
var hiders = map[string]string{
	enforce.RuleMinAge: "bad-rehash", enforce.RuleUniqueToAccount: "bad-rehash", enforce.RuleMinChanged: "bad-rehash",
	enforce.RuleDefaultGrace: "bad-rehash", enforce.RuleIssuedGrace: "bad-hash",
}

// onlyByPAM are the rules that the module gives no account a chance to break.
var onlyByPAM = []string{
	enforce.RuleLockAfter, enforce.RuleLockFor, enforce.RuleSessionMax, enforce.RuleShowNotice, enforce.RuleWarnBefore,
	enforce.RuleKeepAfterDeparture, enforce.RuleAccountLifetime,
}

func ruledClauses(t *testing.T, h *testhost.Host) []*report.Clause {
	clauses := slices.DeleteFunc(reportOf(h).Clauses, func(c *report.Clause) bool {
		return len(c.Rules) == 0 || c.Ref == "" || slices.Contains(c.Rules, enforce.RuleLockRoot)
	})
	if len(clauses) == 0 {
		t.Fatal("the report has no clause")
	}
	return clauses
}

func TestEveryRuledClauseLeavesMetWhenItIsBroken(t *testing.T) {
	t.Parallel()
	h := adminHost(t, everyClass, nil)
	eachStandard := func(stage string, check func(*testing.T, *testhost.Host)) {
		for _, name := range enforce.StandardNames(nil) {
			t.Run(stage+"/"+name, func(t *testing.T) {
				// Passing through no standard gives overdue accounts their 14 days, so none is disabled.
				h.For(t).SetPolicy("standards = []" + everyClass)
				h.For(t).SetPolicy("standards = ['" + name + "']" + everyClass)
				check(t, h.For(t))
			})
		}
	}
	h.Must(`sed -i s/yescrypt/sha512/ /etc/pam.d/common-password
		for name in plain admin svc-db; do useradd --shell /bin/sh $name; done
		uwpolicy mfa enroll admin
		for duty in affiliation training quiz shared-use; do uwpolicy attest admin $duty; done`)

	eachStandard("sound", func(t *testing.T, h *testhost.Host) {
		for _, user := range []string{"plain", "admin", "svc-db"} {
			h.Must(`uwpolicy reset "$1" --vetted in-person`, user)
		}
		for _, c := range ruledClauses(t, h) {
			if c.State != report.Met {
				t.Errorf("%+v", c)
			}
		}
	})

	breakEachRule(h)
	eachStandard("broken by an account", func(t *testing.T, h *testhost.Host) {
		h.Must(`leaver=leaver$(wc -l </etc/passwd); useradd $leaver; uwpolicy account set bad-known --known-by $leaver
			uwpolicy depart $leaver --on "$(date -d '-30 days' +%F)"`)
		for user, password := range weakPasswords {
			h.Input(password+"\n").Must(`pamtester sudo "$1" authenticate`, user)
			h.Eventually("it is judged", func() bool { return adminStatus(h, user).PasswordJudged })
		}
		for _, c := range ruledClauses(t, h) {
			wantBroken(t, c)
		}
	})

	h.Must(`sed -i 's/^@include common-\(auth\|account\|session\)$/\1 required pam_unix.so/' /etc/pam.d/sshd
		echo 'password required pam_unix.so' >/etc/pam.d/passwd`)
	eachStandard("broken in PAM", func(t *testing.T, h *testhost.Host) {
		for _, c := range ruledClauses(t, h) {
			if c.State != report.NotInForce && !slices.Equal(c.Rules, []string{enforce.RuleHashMethods}) {
				t.Errorf("%+v", c)
			}
		}
	})
}

func breakEachRule(h *testhost.Host) {
	h.SetPolicy("standards = ['uf']" + everyClass)
	for _, user := range []string{"bad-age", "bad-idle", "bad-leaked", "bad-key", "bad-reuse", "bad-reset", "bad-duties", "bad-known", "bad-rehash"} {
		h.AddUser(user, adminPassword)
	}
	for user, password := range weakPasswords {
		h.AddUser(user, password)
	}
	h.Key("bad-key")
	h.Must(`useradd --shell /bin/sh --password '$1$salt$qJH7.N4xYta3aEG/dfqo/0' bad-hash
		uwpolicy mfa enroll bad-key
		uwpolicy expire bad-leaked --compromised
		before=$(getent shadow bad-reuse | cut -d: -f2)
		uwpolicy reset bad-reuse --vetted in-person
		usermod --password "$before" bad-reuse`)
	h.PasswdByRoot("bad-reset", adminNextPassword).WantSuccess()
	h.Must("uwpolicy status bad-rehash")
	h.SetPassword("bad-rehash", adminNextPassword)

	h.SetPolicy("standards = []" + everyClass)
	h.Must(`chage --lastday "$(date -d '-900 days' +%F)" bad-age; chage --lastday "$(date -d '-40 days' +%F)" bad-known`)
	makeIdle(h, "bad-idle", 1000)
	h.Must("uwpolicy status bad-idle; uwpolicy status bad-age")
}

func wantBroken(t *testing.T, c *report.Clause) {
	t.Helper()
	weak := func(names []string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return weakPasswords[name] != "" })
	}
	tried := false
	for _, rule := range c.Rules {
		breaker, hider := breakers[rule], hiders[rule]
		tried = tried || slices.Contains(onlyByPAM, rule)
		switch {
		// A clause that only refers to others is in doubt when they are broken.
		case c.State == report.Unverified && weak(c.NotChecked), c.State == report.FallsShort && weak(c.FallingShort) && enforce.JudgesPassword(rule):
			tried = true
		case breaker != "":
			if tried = true; c.State != report.FallsShort || !slices.Contains(c.FallingShort, breaker) {
				t.Errorf("%s does not break %s: %+v", breaker, rule, c)
			}
		case hider != "":
			if tried = true; c.State == report.Met || !slices.Contains(c.NotChecked, hider) {
				t.Errorf("%s casts no doubt on %s: %+v", hider, rule, c)
			}
		}
	}
	if !tried {
		t.Errorf("nothing breaks %s: %+v", strings.Join(c.Rules, ", "), c)
	}
}

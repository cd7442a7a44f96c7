//go:build host

package host

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/admin/report"
	"uwpolicy/test/testhost"
)

type madeReport struct {
	report.Report
	Accounts []report.Status
	code     int
}

func reportOf(h *testhost.Host) (made madeReport) {
	result := h.Run("uwpolicy report --json")
	result.JSON(&made)
	made.code = result.Code
	return made
}

// clause finds the first that has the rule.
func (m *madeReport) clause(rule string) *report.Clause {
	for _, c := range m.Clauses {
		if slices.Contains(c.Rules, rule) {
			return c
		}
	}
	return &report.Clause{}
}

func configureSSHD(h *testhost.Host, settings string) {
	h.WriteFile("/etc/ssh/sshd_config.d/00-case.conf", settings+"\n", 0o644)
	h.Must("systemctl reset-failed ssh; systemctl restart ssh")
}

// makeIdle writes the account's last login to lastlog.
func makeIdle(h *testhost.Host, user string, days int) {
	h.Must(`perl -e 'open my $f, "+<", "/var/log/lastlog" or die; my $size = $ARGV[2] eq "x86_64" ? 292 : 296;
		seek $f, $size * $ARGV[0], 0; print $f pack("La" . ($size - 4), time - 86400 * $ARGV[1], "")' "$(id -u "$1")" "$2" "$(uname -m)"`, user, strconv.Itoa(days))
}

func wantTwoWeeks(t *testing.T, what string, due *time.Time) {
	t.Helper()
	if due == nil || (time.Until(*due)-14*24*time.Hour).Abs() > time.Hour {
		t.Errorf("%s: %v is not in 14 days", what, due)
	}
}

func TestHostFactsAgreeWithSudoAndSSHD(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "", []string{"ada"})

	t.Run("sudo", func(t *testing.T) {
		h := h.For(t)
		rules := map[string]string{
			"cloud":     "cloud ALL=(ALL) NOPASSWD:ALL",
			"grouped":   "%grouped ALL=(ALL:ALL) ALL",
			"aliased":   "User_Alias OPS = aliased\nCmnd_Alias EVERYTHING = ALL\nOPS ALL = EVERYTHING",
			"here":      "here " + h.Must("hostname") + " = (root) ALL",
			"elsewhere": "elsewhere another-host = (ALL) ALL",
			"dba":       "dba ALL = (postgres) ALL",
			"notroot":   "notroot ALL = (ALL, !root) ALL",
			"revoked":   "revoked ALL = ALL\nrevoked ALL = !ALL",
			"lapsed":    "lapsed ALL = NOTAFTER=20200101000000Z ALL",
			"narrow":    "narrow ALL = (root) /usr/bin/systemctl restart ssh",
		}
		h.Must(`for name; do useradd "$name"; done`, slices.Collect(maps.Keys(rules))...)
		h.WriteFile("/etc/sudoers.d/90-cases", strings.Join(slices.Collect(maps.Values(rules)), "\n")+"\n", 0o440)
		h.WriteFile("/etc/sudoers.d/ignored.bak", "dba ALL = ALL\n", 0o440)
		h.Must("useradd --non-unique --uid 0 toor")
		administrators := 0
		for _, a := range reportOf(h).Accounts {
			want := a.UID == 0 || h.Run(`sudo --list --other-user "$1" /usr/bin/id`, a.Account).OK()
			if slices.Contains(a.Classes, "privileged") != want {
				t.Errorf("sudo says %t of %s, whose classes are %q", want, a.Account, a.Classes)
			}
			if want {
				administrators++
			}
		}
		if administrators != 6 {
			t.Errorf("there are %d administrators", administrators)
		}
		h.Run("uwpolicy doctor").WantSuccess("some commands as root, and are not privileged: narrow.")
		h.SetPolicy("[classes]\nprivileged = ['root', 'toor', 'grouped', 'aliased', 'here']")
		h.Run("uwpolicy report --json").WantSuccess("leaves them out: cloud.", "are not privileged: narrow.")
		h.SetPolicy("")
	})

	t.Run("a new administrator gets 14 days", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("standards = ['bgsu']")
		h.AddUser("bob", adminPassword)
		h.Must(`chage --lastday "$(date -d '-120 days' +%F)" bob; uwpolicy status bob`)
		h.WriteFile("/etc/sudoers.d/91-bob", "bob ALL=(ALL) NOPASSWD:ALL\n", 0o440)
		// The daemon finds it unasked.
		h.Eventually("shadow follows", func() bool { return h.Must("getent shadow bob | cut -d: -f5") != "180" })
		wantTwoWeeks(t, "the expiry", adminStatus(h, "bob").PasswordExpires)
		h.SSHPassword("bob", adminPassword).WantSuccess()
		h.SetPolicy("")
	})

	t.Run("sshd", func(t *testing.T) {
		h := h.For(t)
		key := h.Key("ada")
		for _, settings := range []string{
			"",
			"PasswordAuthentication no\nKbdInteractiveAuthentication no",
			"AuthenticationMethods publickey,password\nMatch Address 127.0.0.9\nAuthenticationMethods publickey",
			"PubkeyAuthentication no\nMatch Group *,!ada\nPubkeyAuthentication yes",
			"Match User a?a\nAuthorizedKeysFile none",
			"AllowGroups sudo",
		} {
			configureSSHD(h, settings)
			var works []string
			for _, from := range []string{"127.0.0.8", "127.0.0.9"} {
				try := func(name string, methods ...testhost.Method) bool {
					ok := h.From(from).SSH("ada", "true", methods...).OK()
					if ok && !slices.Contains(works, name) {
						works = append(works, name)
					}
					return ok
				}
				if byKey, byPassword := try("ssh key", key), try("ssh password", testhost.Password(adminPassword)); !byKey && !byPassword {
					try("ssh key + password", key, testhost.Password(adminPassword))
				}
				if !strings.Contains(settings, "Address") {
					break
				}
			}
			said := adminStatus(h, "ada").LoginMethods[1:]
			if slices.Sort(works); fmt.Sprint(works) != fmt.Sprint(slices.Sorted(slices.Values(said))) {
				t.Errorf("with %q sshd accepts %q, but the status says %q", settings, works, said)
			}
		}
	})
}

func TestReportOnALivedInHost(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.NoFailureDelay())
	for _, user := range []string{"old", "idle", "dean"} {
		h.AddUser(user, adminPassword)
	}
	h.AddUser("short", "k9#Tq!z4&Vm")
	makeIdle(h, "idle", 1000)
	h.Must(`chage --lastday "$(date -d '-900 days' +%F)" old
		cp -a /etc/pam.d /root/bare`)
	h.Install().WantSuccess()

	t.Run("while PAM does not use the module", func(t *testing.T) {
		h := h.For(t)
		h.Must("cp -a /etc/pam.d /root/ours; cp -a /root/bare/. /etc/pam.d")
		made := reportOf(h)
		for _, c := range made.Clauses {
			if c.State != report.NotInForce && c.State != report.Outside {
				t.Errorf("%+v", c)
			}
		}
		if made.code != 1 || !slices.Equal(made.clause("max_age").FallingShort, []string{"old"}) {
			t.Errorf("it exits %d, with %+v", made.code, made.clause("max_age"))
		}
		h.Run("uwpolicy report").WantCode(1, "NOT ENFORCING").WantNo("enforced")
		h.Must("cp -a /root/ours/. /etc/pam.d")
	})

	t.Run("a password is judged at login", func(t *testing.T) {
		h := h.For(t)
		made := reportOf(h)
		if c := made.clause("min_length"); c.State != report.Unverified || len(c.NotChecked) != 4 {
			t.Errorf("before any login: %+v", c)
		}
		h.SSHPassword("short", "k9#Tq!z4&Vm").WantSuccess()
		h.SSHPassword("dean", adminPassword).WantSuccess()
		h.Eventually("both are judged", func() bool {
			made = reportOf(h)
			return slices.Equal(made.clause("min_length").NotChecked, []string{"idle", "old"})
		})
		if length, content := made.clause("min_length"), made.clause("dictionary"); length.State != report.FallsShort ||
			!slices.Equal(length.FallingShort, []string{"short"}) || !strings.HasPrefix(length.Evidence, "4 accounts bound, 2 judged") || len(content.FallingShort) > 0 {
			t.Errorf("%+v\n%+v", length, content)
		}
	})

	t.Run("idle before the install", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("standards = ['pci-dss']")
		made := reportOf(h)
		if c := made.clause("dormant_after"); !slices.Equal(c.FallingShort, []string{"idle"}) || !slices.Equal(c.NotChecked, []string{"old"}) {
			t.Errorf("%+v", c)
		}
		wantTwoWeeks(t, "the account's end", &adminStatus(h, "idle").Deadlines[0].Due)
	})

	t.Run("a reset with no vetting", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("standards = ['uf']\n[classes]\np4 = ['dean']")
		h.PasswdByRoot("dean", adminNextPassword).WantSuccess()
		h.Run("uwpolicy status dean").WantSuccess("with no vetting (UF, 7e")
		h.Must("uwpolicy reset dean --vetted in-person")
		h.Run("uwpolicy status dean").WantNo("vetting")
	})

	t.Run("the text fits the host", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("mode = 'audit'\nmfa = 'totp'")
		h.Run("uwpolicy report; uwpolicy status old").WantCode(1, "in audit mode", "TOTP codes").WantNo("Due since", "nobody is asked")
	})

	t.Run("gaps that the site chose", func(t *testing.T) {
		h := h.For(t)
		h.SetPolicy("mfa = 'totp'\n[classes]\nhigh-risk = ['dean']\n[services]\nwithout_code = ['dovecot']")
		h.WriteFile("/etc/pam.d/kiosk", "# uwpolicy: skip: it breaks\nauth required pam_unix.so\n", 0o644)
		h.Must("uwpolicy mfa enroll dean")
		h.Run("uwpolicy doctor").WantSuccess("kiosk is marked to go without")
		made := reportOf(h)
		if !slices.Equal(made.WithoutModule, []string{"kiosk"}) || !strings.Contains(made.clause("require_mfa").Evidence, "kiosk, dovecot") {
			t.Errorf("%q, %+v", made.WithoutModule, made.clause("require_mfa"))
		}
		h.Run("uwpolicy status dean").WantSuccess("covers its logins by dovecot password, kiosk password")
	})
}

func TestAnUpgradeThatEndsTheWaiverOfExpiryGivesFourteenDays(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage())
	h.AddUser("ada", adminPassword, "sudo")
	h.InstallReleased().WantSuccess()
	h.SetPolicy("mfa = 'totp'")
	h.Must(`uwpolicy mfa enroll ada; chage --lastday "$(date -d '-900 days' +%F)" ada`)
	h.SSHKey("ada").WantSuccess()
	if before := adminStatus(h, "ada"); !before.MFACovered || before.PasswordExpires != nil {
		t.Fatalf("the release says %+v", before)
	}
	h.Install().WantSuccess()
	wantTwoWeeks(t, "the expiry", adminStatus(h, "ada").PasswordExpires)
	h.SSHKey("ada").WantSuccess()
	h.Run("uwpolicy report").WantCode(1, "covers its logins by ssh key", "too old")
}

//go:build host

package host

import (
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

type previewed struct {
	Account, Rule string
	Due           time.Time
	Stops, Found  []string
}

func TestPreviewAgreesWithTheDaemon(t *testing.T) {
	t.Parallel()
	const policy = "standards = ['cis']\n[classes]\nservice = ['robot']\n"
	h := testhost.Start(t, testhost.Policy("mode = 'audit'\n"+policy), testhost.NoFailureDelay())
	ages := map[string]string{"fresh": "1", "nearly": "364", "overdue": "900", "robot": "900"}
	for name, days := range ages {
		h.AddUser(name, stockFirst)
		h.Must(`chage -d "$(date -d "$2 days ago" +%F)" "$1"`, name, days)
	}
	h.AddUser("keysonly", "")
	h.SSHKey("overdue").WantSuccess()
	h.WriteFile("/etc/cron.d/job", "@daily overdue true\n", 0o644)
	h.WriteFile("/etc/pam.d/dovecot", "@include common-auth\n@include common-account\n", 0o644)
	h.WriteFile("/etc/pam.d/apache2", "@include common-auth\n@include common-account\n", 0o644)
	h.Must("sed -i 's/^PASS_MAX_DAYS.*/PASS_MAX_DAYS 300/' /etc/login.defs")

	shadow := h.ReadFile("/etc/shadow")
	h.As("fresh").Run("uwpolicy preview").WantCode(2, "only root")
	h.Run("uwpolicy preview /nosuch").WantCode(2, "no file")
	h.Run("uwpolicy preview").WantSuccess("keys*, cron*", `max_age = "300d"`, "cloud-init", "Not known yet",
		"dovecot: it shows no warning", "apache2 BREAKS").WantNo("keysonly")
	var preview struct{ Accounts []previewed }
	h.Run("uwpolicy preview --json").WantSuccess().JSON(&preview)
	if h.ReadFile("/etc/shadow") != shadow {
		t.Fatal("the preview changed shadow")
	}

	h.Must("sed -i s/audit/enforce/ /etc/uwpolicy/policy.toml; uwpolicy migrate --apply --skip-proof")
	for name := range ages {
		wantDeadlinesAsPreviewed(t, h, name, slices.DeleteFunc(slices.Clone(preview.Accounts), func(e previewed) bool { return e.Account != name }))
	}
	h.SSHKey("overdue").WantSuccess()
	h.Run("uwpolicy preview").WantSuccess("Nothing stops")

	// The warning, and each way around it.
	h.Chpasswd("keysonly", stockSecond).WantSuccess()
	h.SSHKey("keysonly").WantFailure()
	h.Chpasswd("robot", stockSecond).WantSuccess()
	h.SSHKey("robot").WantSuccess()
	h.AddUser("hashed", stockSecond)
	h.SSHKey("hashed").WantSuccess()

	h.Must("sed -i '1i KbdInteractiveAuthentication no' /etc/ssh/sshd_config; usermod -aG sudo fresh")
	h.Input("mfa = 'totp'").Run("uwpolicy preview /dev/stdin").
		WantSuccess("remote-password", "sshd BREAKS", "dovecot BREAKS").WantNo("cloud-init")
}

func wantDeadlinesAsPreviewed(t *testing.T, h *testhost.Host, name string, effects []previewed) {
	var status struct{ Deadlines []previewed }
	h.Run(`uwpolicy status --json "$1"`, name).JSON(&status)
	same := func(a, b previewed) bool { return a.Rule == b.Rule && a.Due.Sub(b.Due).Abs() < time.Hour }
	if len(effects) == 0 || !slices.EqualFunc(effects, status.Deadlines, same) {
		t.Fatalf("for %s the preview has %v, and the daemon %v", name, effects, status.Deadlines)
	}
	if soonest := effects[0].Due; time.Until(soonest) < 14*24*time.Hour-time.Hour {
		t.Errorf("%s has only until %s", name, soonest)
	}
	// It is the date in shadow that stops keys and cron.
	expires := h.Must(`chage -l "$1" | grep '^Password expires'`, name)
	if strings.Contains(expires, "never") == slices.Contains(effects[0].Stops, "cron") {
		t.Errorf("for %s the preview stops %v, and chage says %s", name, effects[0].Stops, expires)
	}
}

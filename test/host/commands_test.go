//go:build host

package host

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/state/trail"
	"uwpolicy/test/testhost"
)

const (
	adminPassword     = "gravel onion tuba mist"
	adminNextPassword = "walrus fennel orbit quilt"
	// adminQuickLock locks at the third wrong password, for longer than any test.
	adminQuickLock = "[rules]\nlock_after = 3\nlock_for = '1h'\n"
)

var adminTools = testhost.Packages("chromium-headless-shell", "curl", "fail2ban", "fonts-dejavu-core", "python3-systemd")

// adminHost starts a host with the users, who all have adminPassword.
func adminHost(t *testing.T, policy string, users []string, options ...testhost.Option) *testhost.Host {
	t.Helper()
	h := testhost.Start(t, append(options, testhost.NoFailureDelay(), testhost.Policy(policy))...)
	for _, user := range users {
		h.AddUser(user, adminPassword)
	}
	return h
}

func adminStatus(h *testhost.Host, user string) (status report.Status) {
	h.Run(`uwpolicy status --json -- "$1"`, user).WantSuccess().JSON(&status)
	return status
}

func adminLock(h *testhost.Host, user string) {
	for range 3 {
		h.SSHPassword(user, "wrong").WantFailure()
	}
}

func adminEvents(t *testing.T, h *testhost.Host, args ...string) (events []trail.Line) {
	t.Helper()
	for line := range strings.Lines(h.Must(`uwpolicy audit --json "$@"`, args...)) {
		var event trail.Line
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		events = append(events, event)
	}
	return events
}

func TestCommandsShowAndLiftALock(t *testing.T) {
	t.Parallel()
	h := adminHost(t, adminQuickLock, []string{"alice", "bob"})
	h.Run("uwpolicy status").WantSuccess("No account needs attention")
	h.Run("uwpolicy status --json").WantSuccess("[]")
	h.Run("uwpolicy status bob --json").WantSuccess(`"classes": []`, `"locked_until": null`, `"account_ends": null`, `"findings": []`)

	adminLock(h, "alice")
	if s := adminStatus(h, "alice"); !s.Locked || s.Failures != 3 || s.LockedUntil == nil || time.Until(*s.LockedUntil) < 50*time.Minute {
		t.Errorf("after three wrong passwords: %+v", s)
	}
	h.Run("TZ=Asia/Kolkata uwpolicy status alice --json").WantSuccess(`+05:30"`)
	h.Run("uwpolicy status").WantSuccess("alice", "locked until").WantNo("bob")
	h.As("bob").Run("uwpolicy status").WantSuccess("bob").WantNo("alice")
	for _, command := range []string{"status alice", "unlock alice", "audit", "report", "backup /tmp/mine", "disable alice"} {
		h.As("bob").Run("uwpolicy "+command).WantCode(2, "only root")
	}
	h.As("alice").Run("uwpolicy unlock alice").WantCode(2, "only root")
	for _, command := range []string{"status", "unlock", "expire", "disable", "enable", "depart", "reset --vetted remote", "mfa enroll", "mfa remove", "account set --role-changed"} {
		h.Run("uwpolicy "+command+" nosuch").WantCode(2, "nosuch")
	}
	h.Run("uwpolicy unlock alice").WantSuccess("Unlocked alice")
	h.SSHPassword("alice", adminPassword).WantSuccess()
}

func TestCommandsResetAndExpire(t *testing.T) {
	t.Parallel()
	h := adminHost(t, adminQuickLock+"[rules.privileged]\nreset_vetting = 'in-person'\n", []string{"alice", "bob"})
	h.AddUser("carol", adminPassword, "sudo")
	h.Run("uwpolicy reset alice").WantCode(2, "vetted")
	h.Run("uwpolicy reset alice --vetted by-phone").WantCode(2, "in-person")
	if refused := h.Run("uwpolicy reset carol --vetted remote").WantCode(1, "in person"); refused.Stdout != "" {
		t.Errorf("a refusal printed %q", refused.Stdout)
	}
	h.SSHPassword("carol", adminPassword).WantSuccess()

	adminLock(h, "alice")
	temporary := h.Must("uwpolicy reset alice --vetted remote")
	if s := adminStatus(h, "alice"); s.Locked || !s.PasswordIssued || strings.Contains(temporary, "\n") {
		t.Errorf("after a reset that printed %q: %+v", temporary, s)
	}
	h.SSHInteractive("alice", temporary, temporary, adminNextPassword, adminNextPassword).WantSuccess()
	h.SSHPassword("alice", adminNextPassword).WantSuccess()
	h.Run("uwpolicy audit --user alice; journalctl").WantSuccess("vetted remote").WantNo(temporary)

	h.Run("uwpolicy expire bob nosuch").WantCode(2, "nosuch")
	h.SSHPassword("bob", adminPassword).WantSuccess()
	h.Run("uwpolicy expire alice bob --compromised").WantSuccess()
	if !adminStatus(h, "alice").PasswordExpired || !adminStatus(h, "bob").PasswordExpired {
		t.Error("expire left a password good")
	}
}

func TestCommandsOverAnAccountsLife(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mode = 'enforce'", []string{"alice", "bob", "svc-db"})
	h.Run("uwpolicy disable root").WantCode(1, "way back in")
	h.Must("uwpolicy disable alice")
	h.SSHKey("alice").WantFailure()
	h.Must("uwpolicy enable alice")
	h.SSHKey("alice").WantSuccess()

	h.Run("uwpolicy account set alice").WantCode(2, "say what to set")
	h.Run("uwpolicy account set alice --classes affiliate --end-date 03/04/2061").WantCode(2, "--date-order")
	h.Must("uwpolicy account set alice --classes Affiliate --personal 'Rumpelstiltskin, Fido' --end-date 03/04/2061 --date-order dmy")
	h.Run("uwpolicy attest alice homework").WantCode(2, "training")
	h.Must("uwpolicy attest alice training")
	if s := adminStatus(h, "alice"); !slices.Equal(s.Classes, []string{"affiliate"}) || report.Day(s.AccountEnds) != "2061-04-03" || s.Attested["training"] == nil {
		t.Errorf("after account set and attest: %+v", s)
	}
	h.Must("uwpolicy account set alice --classes '' --end-date ''")
	if s := adminStatus(h, "alice"); len(s.Classes) > 0 || s.AccountEnds != nil {
		t.Errorf("after clearing: %+v", s)
	}

	h.Run("uwpolicy depart alice --keep 91").WantCode(1, "90 days")
	h.Run("uwpolicy depart alice --on 2061-02-30").WantCode(2, "not a date")
	h.Run("TZ=America/Chicago uwpolicy depart alice --on 2061-02-01 --keep 10 --json").WantSuccess("2061-02-11T00:00:00-06:00")
	h.Must("uwpolicy account set svc-db --known-by bob --owner alice")
	h.Run("uwpolicy depart bob --for-cause").WantSuccess("svc-db")
	if !adminStatus(h, "bob").Disabled || adminStatus(h, "alice").Disabled {
		t.Error("only bob should be disabled")
	}
}

func TestCommandsEnrollASecondFactor(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mfa = 'report'", []string{"alice", "bob"})
	h.Run("uwpolicy mfa enroll alice").WantSuccess("otpauth://totp/", "█", "Recovery codes", `mfa = "totp"`)
	h.SetPolicy("mfa = 'totp'")
	var enrolment struct {
		RecoveryCodes []string `json:"recovery_codes"`
	}
	h.Run("uwpolicy mfa enroll alice --json").WantSuccess().WantNo("warning").JSON(&enrolment)
	h.SSHInteractive("alice", adminPassword, enrolment.RecoveryCodes[0]).WantSuccess()
	h.As("alice").Run("uwpolicy mfa enroll alice").WantCode(1, "only root can replace")
	h.Must("uwpolicy mfa remove alice")
	h.SSHInteractive("alice", adminPassword).WantSuccess()

	h.As("bob").Input("12\n").Run("uwpolicy mfa enroll bob").WantCode(1, "nothing is enrolled")
	term := h.As("bob").Terminal("uwpolicy mfa enroll bob")
	_, secret, _ := strings.Cut(term.Expect(`secret=\w+\W`), "secret=")
	term.Expect("Code from the app: ")
	term.Send(h.Must(`oathtool --totp --base32 "$1"`, secret[:len(secret)-1]))
	term.Wait().WantSuccess("Recovery codes")
	if !adminStatus(h, "bob").MFACovered {
		t.Error("bob is not enrolled")
	}
}

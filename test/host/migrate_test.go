//go:build host

package host

import (
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

const (
	stockFirst  = "Quartz7 lantern fjord wombat"
	stockSecond = "Maple3 trombone igloo saddle"
	stockThird  = "Cobalt5 pretzel canyon violin"

	// stackDigest covers everything that a migration may change.
	stackDigest = `cat /etc/pam.d/* /var/lib/pam/* /etc/uwpolicy/policy.toml /etc/passwd | sha256sum`
	stockLines  = `grep -rE '^[^#]*(pam_(faillock|pwquality|pwhistory)|remember=)' /etc/pam.d`
)

var stockPackages = testhost.Packages("cracklib-runtime", "libpam-pwquality", "wamerican")

// useStockProfiles sets a host up as the CIS benchmark for Debian has it.
func useStockProfiles(h *testhost.Host) {
	for name, profile := range map[string]string{
		"faillock": "Priority: 0\nAuth-Type: Primary\nAuth:\n\t[default=die] pam_faillock.so authfail\n",
		"faillock_notify": "Priority: 1024\nAuth-Type: Primary\nAuth:\n\trequisite pam_faillock.so preauth\n" +
			"Account-Type: Primary\nAccount:\n\trequired pam_faillock.so\n",
		"pwhistory": "Priority: 1023\nPassword-Type: Primary\nPassword:\n\trequisite pam_pwhistory.so remember=30 use_authtok\n",
	} {
		h.WriteFile("/usr/share/pam-configs/"+name, "Name: "+name+"\nDefault: yes\n"+profile, 0o644)
	}
	h.Must("pam-auth-update --package")
}

// editStackByHand leaves pam-auth-update nothing that it knows.
func editStackByHand(h *testhost.Host) {
	h.WriteFile("/etc/pam.d/common-auth", `# Hardened by hand.
auth required pam_faillock.so preauth \
     deny=4
auth [success=1 default=ignore] pam_unix.so nodelay
auth [default=die] pam_faillock.so authfail deny=4 nodelay
auth sufficient pam_faillock.so authsucc deny=4
auth requisite pam_deny.so
`, 0o644)
	h.WriteFile("/etc/pam.d/common-password", `password requisite pam_pwquality.so retry=1 minlen=18
password sufficient pam_unix.so use_authtok remember=5 yescrypt
password required pam_deny.so
`, 0o644)
}

func wantWorkingStack(h *testhost.Host, user, password string) {
	h.SSHPassword(user, "wrong").WantFailure()
	h.SSHPassword(user, password).WantSuccess()
	h.SSHInteractive(user, password).WantSuccess()
}

func TestMigrateFromProfiles(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	useStockProfiles(h)
	h.WriteFile("/etc/security/faillock.conf", "deny = 4\nunlock_time = 3600\nnodelay\n", 0o644)
	h.WriteFile("/etc/security/pwquality.conf.d/site.conf", "minlen = 18\ndcredit = -1\nmaxclassrepeat = 12\n", 0o644)
	for _, user := range []string{"alice", "bob", "carol"} {
		h.AddUser(user, stockFirst)
	}
	h.Passwd("alice", stockFirst, stockSecond).WantSuccess()
	for _, user := range []string{"bob", "bob", "bob", "bob", "carol"} {
		h.SSHPassword(user, "wrong").WantFailure()
	}
	h.Install().WantSuccess()
	h.SetPolicy("# Approved in March.\n[rules]\nmin_length = 13 # the dean's wish\n")
	h.Run("uwpolicy doctor").WantCode(1, "pam_faillock.so", "pam_pwquality.so", "uwpolicy migrate --apply")
	before := h.Must(stackDigest)

	h.Run("uwpolicy migrate").WantSuccess("min_length = 18", "lock_after = 4", `lock_for = "1h"`, "history = 30",
		"maxclassrepeat=12", "staying locked: bob", "turn off")
	if h.Must(stackDigest) != before {
		t.Fatal("the plan changed something")
	}
	h.Run("uwpolicy migrate --apply").WantSuccess("Proved through PAM (sshd, login, sudo)", "weak new password is refused")
	h.Must("pam-auth-update --package")
	h.Run(stockLines).WantCode(1)
	h.Run("grep probe /etc/passwd /etc/shadow /etc/group /etc/subuid").WantCode(1)
	h.Run("cat /etc/uwpolicy/policy.toml").WantSuccess("# Approved in March.", "the dean's wish")
	h.Run("uwpolicy doctor").WantSuccess()

	h.SSHPassword("bob", stockFirst).WantFailure()
	var carol struct{ Failures int }
	if h.Run("uwpolicy status carol --json").JSON(&carol); carol.Failures != 1 {
		t.Errorf("carol has %d failures, want 1", carol.Failures)
	}
	h.Passwd("alice", stockSecond, stockFirst).WantFailure("last 30")
	h.Passwd("alice", stockSecond, "plum otter vex9").WantFailure("needs 18")
	wantWorkingStack(h, "alice", stockSecond)

	// The stale tally must not lock bob again.
	h.Must("uwpolicy unlock bob")
	h.Run("uwpolicy migrate --apply").WantSuccess("Nothing to do")
	h.SSHPassword("bob", stockFirst).WantSuccess()

	h.Run("uwpolicy migrate --undo").WantSuccess()
	if h.Must(stackDigest) != before {
		t.Error("--undo left a difference")
	}
	h.Run("uwpolicy migrate --undo").WantCode(2, "no migration")

	h.Must("uwpolicy migrate --apply --skip-proof; dpkg --remove uwpolicy; pam-auth-update --package")
	h.Run("grep -r uwpolicy /etc/pam.d").WantCode(1)
	h.Run(stockLines).WantSuccess("pam_faillock", "pam_pwquality", "pam_pwhistory")
	wantWorkingStack(h, "alice", stockSecond)
}

func TestMigrateAHandEditedStack(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	editStackByHand(h)
	h.WriteFile("/etc/pam.d/sudo", "auth required pam_unix.so nodelay\naccount required pam_unix.so\nsession required pam_unix.so\n", 0o644)
	h.AddUser("alice", stockFirst, "sudo")
	h.Passwd("alice", stockFirst, stockSecond).WantSuccess()
	h.Install().WantSuccess("uwpolicy migrate --apply")
	h.Run("uwpolicy doctor").WantCode(1, "pam_uwpolicy.so is missing")

	h.Run("uwpolicy migrate --apply").WantSuccess("hand-edited", "Edited /etc/pam.d/sudo")
	h.Run(stockLines).WantCode(1)
	h.Run("uwpolicy doctor").WantSuccess()
	wantWorkingStack(h, "alice", stockSecond)
	h.Sudo("alice", stockSecond).WantSuccess()
	h.Passwd("alice", stockSecond, stockFirst).WantFailure("last 24")
	for range 4 {
		h.SSHPassword("alice", "wrong").WantFailure()
	}
	h.SSHPassword("alice", stockSecond).WantFailure()

	h.Must("sed -i '1a auth optional pam_env.so' /etc/pam.d/common-auth")
	h.Run("uwpolicy migrate --undo").WantCode(2, "common-auth was changed", "--force")
	h.Run("dpkg --purge uwpolicy").WantSuccess("not all put back")
	h.Run("grep -r uwpolicy /etc/pam.d").WantCode(1)
	h.Run("cat /etc/pam.d/common-auth").WantSuccess("# Hardened by hand.", "pam_env.so")
	wantWorkingStack(h, "alice", stockSecond)
	h.Sudo("alice", "wrong").WantFailure()
	h.Passwd("alice", stockSecond, stockThird).WantSuccess()
}

func TestMigrateInAuditModeKeepsTheStockModules(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	editStackByHand(h)
	h.WriteFile("/etc/security/faillock.conf", "unlock_time = never\nnodelay\n", 0o644)
	h.AddUser("alice", stockFirst)
	h.AddUser("bob", stockFirst)
	for range 4 {
		h.SSHPassword("bob", "wrong").WantFailure()
	}
	h.Install().WantSuccess()
	h.SetPolicy("mode = 'audit'\n")
	before := h.Must("cat /etc/pam.d/*")

	h.Run("uwpolicy migrate --apply").WantSuccess("The stock modules stay", "Edited /etc/pam.d/common-auth").WantNo("staying locked", "take out")
	h.SSHPassword("bob", stockFirst).WantFailure()
	h.Passwd("alice", stockFirst, "password1").WantFailure("BAD PASSWORD")
	wantWorkingStack(h, "alice", stockFirst)
	h.Run("uwpolicy audit --user alice").WantSuccess("failure")
	h.Run("uwpolicy migrate").WantSuccess("--apply refuses")
	h.Run("uwpolicy migrate --apply").WantCode(2, "nothing was changed", `set mode = "enforce"`)
	h.Run("uwpolicy doctor").WantCode(1, `set mode = "enforce"`).WantNo("is missing")

	h.Must("sed -i s/audit/enforce/ /etc/uwpolicy/policy.toml")
	h.Run("uwpolicy migrate --apply").WantSuccess("staying locked: bob")
	h.Run("uwpolicy doctor").WantSuccess()
	h.SSHPassword("bob", stockFirst).WantFailure()

	h.Must("uwpolicy migrate --remove")
	if h.Must("cat /etc/pam.d/*") != before {
		t.Error("--remove left a difference")
	}
}

func TestFailuresCountBesideAFaillockProfile(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	useStockProfiles(h)
	h.WriteFile("/etc/security/faillock.conf", "deny = 3\nunlock_time = never\nnodelay\n", 0o644)
	h.AddUser("alice", stockFirst)
	h.AddUser("bob", stockFirst)
	h.Install().WantSuccess()

	h.SetPolicy("mode = 'audit'\n[rules]\nlock_after = 2\n")
	for range 3 {
		h.SSHPassword("alice", "wrong").WantFailure()
	}
	h.Run("uwpolicy audit --user alice").WantSuccess("failure", "locked")
	h.SSHPassword("alice", stockFirst).WantFailure()
	h.Must("faillock --user alice --reset")
	h.SSHPassword("alice", stockFirst).WantSuccess()
	h.Run("uwpolicy doctor").WantCode(1, "pam_faillock.so").WantNo("not counted")

	h.SetPolicy("[rules]\nlock_after = 2\n")
	for range 2 {
		h.SSHPassword("bob", "wrong").WantFailure()
	}
	h.SSHPassword("bob", stockFirst).WantFailure()
}

func TestMigrateRollsBack(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.NoFailureDelay())
	h.AddUser("alice", stockFirst)
	h.Must(`sed -i '/pam_unix/i auth required pam_faillock.so preauth deny=5' /etc/pam.d/common-auth
		sed -i '1i auth requisite pam_exec.so quiet /usr/local/bin/gate' /etc/pam.d/sshd`)
	// No simulation can see what this gate does once the stock line is gone.
	gate := func(then string) {
		h.WriteFile("/usr/local/bin/gate", "#!/bin/sh\ngrep -q faillock /etc/pam.d/common-auth || "+then+"\n", 0o755)
	}
	before := h.Must(stackDigest)
	wantUntouched := func() {
		t.Helper()
		if h.Must(stackDigest) != before {
			t.Fatal("the rollback left a difference")
		}
		h.Run("uwpolicy explain alice").WantSuccess("after 14")
		h.SSHPassword("alice", stockFirst).WantSuccess()
	}

	gate("exit 1")
	h.Run("uwpolicy migrate --apply").WantCode(2, "sshd refused the right password", "rolled back")
	wantUntouched()

	const migrate = `echo $$ >/run/migrate.pid; exec uwpolicy migrate --apply`
	gate(`kill -HUP "$(cat /run/migrate.pid)"`)
	h.Run(migrate).WantCode(2, "interrupted", "rolled back")
	wantUntouched()

	gate(`kill -KILL "$(cat /run/migrate.pid)"`)
	h.Run(`sh -c "$1"`, migrate).WantFailure()
	h.Run("uwpolicy migrate --apply").WantCode(2, "cut short")
	h.Run("uwpolicy doctor").WantCode(1, "has not ended")
	h.Run("uwpolicy migrate --undo").WantSuccess()
	wantUntouched()

	gate("true")
	h.Must("uwpolicy migrate --apply --skip-proof; dpkg --purge libpam-pwquality; echo '# later' >>/etc/pam.d/common-auth")
	h.Run("uwpolicy migrate --undo --force").WantCode(2, "pam_pwquality.so, which is no longer installed")
	h.Must("dpkg --remove uwpolicy")
	h.Run("grep -r uwpolicy /etc/pam.d").WantCode(1)
	wantWorkingStack(h, "alice", stockFirst)
	h.Passwd("alice", stockFirst, stockSecond).WantSuccess()
}

func TestMigrateWithAuthselect(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.Debian("13"), testhost.Packages("authselect", "cracklib-runtime", "libpam-pwquality", "rpm"),
		testhost.WithoutPackage(), testhost.NoFailureDelay())
	h.AddUser("alice", stockFirst)
	h.CopyIn(testhost.Built(t, "build/uwpolicy-*.rpm"), "/root/uwpolicy.rpm")
	// Debian's services reach authselect's files through common-*.
	h.Must(`mkdir -p /etc/authselect; authselect select --force local with-faillock with-mkhomedir
		cd /etc/pam.d
		for type in auth account password session; do echo "$type substack system-auth" >"common-$type"; done
		cp common-session common-session-noninteractive
		ln -s /usr/lib64/security/pam_uwpolicy.so /usr/lib/*-linux-gnu/security/
		rpm --install --nodeps /root/uwpolicy.rpm`)

	h.Run("uwpolicy migrate --apply").WantSuccess(`select "uwpolicy with-mkhomedir"`, "Proved through PAM (sshd")
	h.Run("authselect check && uwpolicy explain alice").WantSuccess("after 3")
	h.Run("uwpolicy doctor").WantSuccess()
	wantWorkingStack(h, "alice", stockFirst)

	h.Must("uwpolicy migrate --undo")
	if selection := h.Must("authselect current --raw"); !strings.HasPrefix(selection, "local with-faillock with-mkhomedir") {
		t.Errorf("after --undo the selection is %q", selection)
	}
	h.Must("uwpolicy migrate --apply --skip-proof; rpm --erase --nodeps uwpolicy")
	h.Run("authselect check && authselect current --raw").WantSuccess("local", "with-faillock")
	h.Run("grep -R uwpolicy /etc/pam.d").WantCode(1)
	wantWorkingStack(h, "alice", stockFirst)
}

// The proof must hold a policy only to what it promises.
func TestMigrateUnderLenientPolicies(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay())
	h.WriteFile("/etc/pam.d/sudo", "auth required pam_unix.so nodelay\n", 0o644)
	for policy, want := range map[string]string{
		`mode = "audit"`:                   "weak new password is warned of",
		"standards = []":                   "good new password is accepted",
		"[rules]\nlock_after = 1":          "weak new password is refused",
		"[rules]\nadaptive_lockout = true": "weak new password is refused",
	} {
		h.SetPolicy(policy)
		h.Run("uwpolicy migrate --apply && uwpolicy migrate --undo").WantSuccess("(sshd, login, sudo)", want)
	}
}

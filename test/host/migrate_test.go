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
	stackDigest = `cat /etc/pam.d/* /var/lib/pam/* /etc/uwpolicy/policy.toml /etc/passwd /usr/sbin/faillock* /var/lib/dpkg/diversions | sha256sum`
	stockLines  = `grep -rE '^[^#]*(pam_(faillock|pwquality|pwhistory|passwdqc)|remember=)' /etc/pam.d`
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

// wantStockCommandsOnOurState expects bob to be locked, and carol to have one failure.
func wantStockCommandsOnOurState(h *testhost.Host) {
	h.Run("faillock").WantSuccess("bob:\n", "carol:\n", "RHOST 127.0.0.1").WantNo("root:")
	h.Run("faillock --user bob --legacy-output").WantSuccess("Latest failure", "bob                 4 ")
	h.Run("faillock --user nosuch --reset").WantCode(1, "no such user")
	h.Run(`faillock --user "" --reset`).WantFailure("no name")
	h.As("carol").Run("/usr/sbin/faillock --user carol").WantSuccess(" V\n")
	h.As("bob").Run("/usr/sbin/faillock --user bob --reset").WantFailure()
	h.SSHPassword("bob", stockFirst).WantFailure()
	h.Must("/usr/sbin/faillock --dir /var/run/faillock --user bob --reset")
	h.SSHPassword("bob", stockFirst).WantSuccess()
	h.Run("faillock").WantSuccess("carol:")
	h.Run("faillock --reset; faillock").WantSuccess().WantNo("carol:")

	// Installing the stock package afterwards must not bring its program back.
	h.Must(`mkdir -p /tmp/tools/DEBIAN /tmp/tools/usr/bin; cd /tmp/tools
		printf 'Package: tools\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: none\n' >DEBIAN/control
		printf '#!/bin/sh\necho stock pwscore\n' | install /dev/stdin usr/bin/pwscore
		dpkg-deb --build . /tmp/tools.deb; dpkg -i /tmp/tools.deb`)
	h.Input(stockThird + "\n").Run("pwscore").WantSuccess("100")
	h.As("alice").Input("plum otter vex9\n").Run("pwscore alice").WantCode(1, "Password quality check failed:\n", "needs 18")
	h.Input("Cobalt5 newcomer canyon violin\n").Run("pwscore newcomer").WantCode(1, "account name")
}

func TestMigrateFromProfiles(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	useStockProfiles(h)
	h.WriteFile("/etc/security/faillock.conf", "deny = 4\nunlock_time = 3600\nnodelay\n", 0o644)
	h.WriteFile("/etc/security/pwquality.conf.d/site.conf", "minlen = 18\ndcredit = -1\nmaxclassrepeat = 12\ndifok = 4\nbadwords = zqbucky\n", 0o644)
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
	stockTally := h.Must("faillock --user bob")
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
	h.Passwd("alice", stockSecond, strings.Replace(stockSecond, "3", "4", 1)).WantFailure("4 characters must change")
	h.Passwd("alice", stockSecond, "Cobalt5 zqBucky canyon violin").WantFailure("word that this site forbids")
	wantWorkingStack(h, "alice", stockSecond)

	if tally := h.Must("faillock --user bob"); tally != stockTally {
		t.Errorf("faillock printed\n%s\nand now prints\n%s", stockTally, tally)
	}
	wantStockCommandsOnOurState(h)

	// The stale tally must not lock bob again.
	h.Run("uwpolicy migrate --apply").WantSuccess("Nothing to do")
	h.SSHPassword("bob", stockFirst).WantSuccess()

	h.Run("uwpolicy migrate --undo; pwscore").WantSuccess("stock pwscore")
	if h.Must(stackDigest) != before {
		t.Error("--undo left a difference")
	}
	h.Run("uwpolicy migrate --undo").WantCode(2, "no migration")

	h.Must("uwpolicy migrate --apply --skip-proof; dpkg --remove uwpolicy; pam-auth-update --package")
	h.Run("grep -r uwpolicy /etc/pam.d").WantCode(1)
	h.Run(stockLines).WantSuccess("pam_faillock", "pam_pwquality", "pam_pwhistory")
	h.Run("dpkg --verify libpam-modules-bin; dpkg-divert --list; pwscore").WantSuccess("stock pwscore").WantNo("faillock", "uwpolicy")
	wantWorkingStack(h, "alice", stockSecond)
}

func TestMigrateAHandEditedStack(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	editStackByHand(h)
	h.WriteFile("/etc/pam.d/sudo", "auth required pam_unix.so nodelay\naccount required pam_unix.so\nsession required pam_unix.so\n", 0o644)
	h.AddUser("alice", stockFirst, "sudo")
	h.Passwd("alice", stockFirst, stockSecond).WantSuccess()
	const marked = "# uwpolicy: skip the vendor's appliance\nauth required pam_unix.so\naccount required pam_unix.so\n"
	h.WriteFile("/etc/pam.d/appliance", marked, 0o644)
	h.Install().WantSuccess("uwpolicy migrate --apply")
	h.Run("uwpolicy doctor").WantCode(1, "pam_uwpolicy.so is missing")

	h.Run("uwpolicy migrate --apply").WantSuccess("hand-edited", "Edited /etc/pam.d/sudo", "mark at /etc/pam.d/appliance:1")
	if h.ReadFile("/etc/pam.d/appliance") != marked {
		t.Error("the marked file was changed")
	}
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
	h.Run("grep -r pam_uwpolicy /etc/pam.d").WantCode(1)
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
	before := h.Must("cat /etc/pam.d/*")
	// Neither a person at the terminal nor a stored yes may let pam-auth-update overwrite the stack.
	h.CopyIn(testhost.Built(t, "dist/uwpolicy_*.deb"), "/root/uwpolicy.deb")
	h.Must("echo 'libpam-runtime libpam-runtime/override boolean true' | debconf-set-selections")
	h.Terminal("DEBIAN_FRONTEND=teletype DEBIAN_PRIORITY=low dpkg -i /root/uwpolicy.deb").Wait().WantSuccess("NOT ENFORCING").WantNo("Override")
	h.SetPolicy("mode = 'audit'\n")

	h.Run("uwpolicy migrate --apply").WantSuccess("The stock modules stay", "Edited /etc/pam.d/common-auth").WantNo("staying locked", "take out")
	h.SSHPassword("bob", stockFirst).WantFailure()
	h.Passwd("alice", stockFirst, "password1").WantFailure("BAD PASSWORD")
	wantWorkingStack(h, "alice", stockFirst)
	h.Run("uwpolicy audit --user alice").WantSuccess("failure")
	h.Run("uwpolicy migrate").WantSuccess("--apply refuses")
	h.Run("uwpolicy migrate --apply").WantCode(2, "nothing was changed", `set mode = "enforce"`)
	h.Run("uwpolicy doctor").WantSuccess()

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
	h.WriteFile("/etc/pam.d/sudo", "auth required pam_unix.so nodelay\n", 0o644)
	h.Run("uwpolicy migrate --apply").WantSuccess("The stock modules stay", "Edited /etc/pam.d/sudo").WantNo("Edited /etc/pam.d/common-")
	h.Run("uwpolicy doctor").WantSuccess()

	h.SetPolicy("[rules]\nlock_after = 2\n")
	for range 2 {
		h.SSHPassword("bob", "wrong").WantFailure()
	}
	h.SSHPassword("bob", stockFirst).WantFailure()
}

// The profiles are those of a widely used hardening role.
func TestMigrateFromPasswdqc(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.Packages("libpam-passwdqc", "passwdqc"), testhost.WithoutPackage(), testhost.NoFailureDelay())
	for name, profile := range map[string]string{
		"passwdqc":          "Priority: 1024\nPassword-Type: Primary\nPassword:\n  requisite pam_passwdqc.so min=disabled,disabled,16,12,8\n",
		"faillock":          "Priority: 1024\nAuth-Type: Primary\nAuth:\n  required pam_faillock.so preauth nodelay\n",
		"faillock_authfail": "Priority: 0\nAuth-Type: Primary\nAuth:\n  required pam_faillock.so authfail nodelay\n",
	} {
		h.WriteFile("/usr/share/pam-configs/"+name, "Name: "+name+"\nDefault: yes\n"+profile, 0o644)
	}
	h.Must("pam-auth-update --package")
	h.AddUser("alice", stockFirst)
	h.Install().WantSuccess()
	h.SetPolicy("standards = []")
	changeTypingTwice := func(from, to string) {
		h.As("alice").Terminal("passwd").Answer(from, to, to).WantSuccess()
	}
	changeTypingTwice(stockFirst, stockSecond)

	h.Run("uwpolicy migrate --apply").WantSuccess("take out pam_passwdqc.so", "length_by_kinds", "good new password is accepted")
	h.Run(stockLines).WantCode(1)
	changeTypingTwice(stockSecond, stockThird)
	wantWorkingStack(h, "alice", stockThird)
	for _, password := range []string{"vkqzmwhxtrpbgnfdyjcs", "Vkqzmwhxtrp7", "vk7qZmwhxtr", "vk7qZmwhxtrp", "vk7qZm%w", "vkqz mwhx trpb", "vkqzm whxtr pbgnf"} {
		theirs, ours := h.Input(password+"\n").Run("pwqcheck -1 min=disabled,disabled,16,12,8"), h.Input(password+"\n").Run("uwpolicy check")
		if theirs.OK() != ours.OK() {
			t.Errorf("of %q, pwqcheck says %s and we say %s", password, theirs.Output, ours.Output)
		}
	}

	// With ask_oldauthtok it also collects the old password, for pam_unix.
	h.Must("uwpolicy migrate --undo; cp /etc/pam.d/common-password /root")
	h.WriteFile("/etc/pam.d/common-password", "password requisite pam_passwdqc.so ask_oldauthtok\npassword required pam_unix.so use_first_pass\n", 0o644)
	h.Must("uwpolicy migrate --apply --skip-proof")
	changeTypingTwice(stockThird, stockFirst)

	h.Must("uwpolicy migrate --undo; cp /root/common-password /etc/pam.d; sed -i 's/ min=/\\n  min=/' /etc/pam.d/common-password")
	place := "/etc/pam.d/common-password:" + h.Must("grep -n '^  min=' /etc/pam.d/common-password | cut -d: -f1")
	h.Run("uwpolicy doctor").WantCode(1, place).WantNo("common-auth)")
	h.Run("uwpolicy migrate").WantCode(2, place)
}

func TestMigrationOfTheFirstReleaseIsCompleted(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	editStackByHand(h)
	h.Must("sed -i 's/minlen=18/& difok=4/' /etc/pam.d/common-password")
	before := h.Must("cat /etc/pam.d/* /usr/sbin/faillock | sha256sum")
	h.InstallReleased().WantSuccess()
	h.Must("uwpolicy migrate --apply --skip-proof; sed -i /^min_length/d /etc/uwpolicy/policy.toml")
	h.Install().WantSuccess("faillock now acts")

	h.Input("").Run("uwpolicy migrate --merge -").WantSuccess("min_length = 18", "min_changed = 4")
	h.Run("uwpolicy migrate --apply --skip-proof").WantSuccess("min_changed = 4").WantNo("min_length = 18")
	h.Run("uwpolicy migrate --apply").WantSuccess("Nothing to do")
	h.Must("uwpolicy migrate --undo; uwpolicy migrate --undo")
	if h.Must("cat /etc/pam.d/* /usr/sbin/faillock | sha256sum") != before {
		t.Error("--undo left a difference")
	}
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

	h.Run("systemctl stop uwpolicy.socket uwpolicy.service; uwpolicy migrate --apply").WantCode(2, "systemctl").WantNo("rpc error")
	h.Must("systemctl start uwpolicy.socket uwpolicy.service")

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

	h.Must("mv /usr/bin/dpkg-divert /root") // Red Hat has none
	h.Run("uwpolicy migrate --apply").WantSuccess(`select "uwpolicy with-mkhomedir"`, "Proved through PAM (sshd")
	h.Must("cp /usr/sbin/faillock.stock /usr/sbin/upgrade; mv /usr/sbin/upgrade /usr/sbin/faillock")
	h.Eventually("faillock acts on our state after its upgrade", func() bool { return h.Run("grep -q uwpolicy /usr/sbin/faillock").OK() })
	h.Run("authselect check && uwpolicy explain alice").WantSuccess("after 3")
	h.Run("uwpolicy doctor").WantSuccess()
	wantWorkingStack(h, "alice", stockFirst)

	h.Must("uwpolicy migrate --undo")
	if selection := h.Must("authselect current --raw"); !strings.HasPrefix(selection, "local with-faillock with-mkhomedir") {
		t.Errorf("after --undo the selection is %q", selection)
	}
	h.Run("mv /etc/authselect/authselect.conf /root; uwpolicy migrate; mv /root/authselect.conf /etc/authselect").
		WantSuccess("No authselect profile is selected", "take out pam_faillock.so").WantNo("hand")
	h.Must("uwpolicy migrate --apply --skip-proof; rpm --erase --nodeps uwpolicy")
	h.Run("grep -l uwpolicy /usr/sbin/faillock; ls /etc/systemd/system/uwpolicy-redirect.path").WantFailure().WantNo("faillock")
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

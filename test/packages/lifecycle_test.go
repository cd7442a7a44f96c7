//go:build host

// Package packages checks that the .deb and the .rpm come and go without
// costing anyone a login.
package packages

import (
	"os"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"uwpolicy/internal/base/paths"
	"uwpolicy/test/testhost"
)

const (
	password = "gravel onion tuba mist"
	second   = "walnut ferry quilt drum"
	// tooShort passes the stock stack, and fails the default policy.
	tooShort = "k7#Vq9x!Lp"

	readStack = "cat /etc/pam.d/common-*"
)

// onEachRelease leaves out Debian 12 only where the build is meant for 13.
func onEachRelease(t *testing.T, test func(t *testing.T, release testhost.Option)) {
	t.Parallel()
	releases := []string{"12", "13"}
	if os.Getenv("UWPOLICY_DEBIAN") == "13" {
		releases = releases[1:]
	}
	for _, release := range releases {
		t.Run("debian"+release, func(t *testing.T) {
			t.Parallel()
			test(t, testhost.Debian(release))
		})
	}
}

func TestInstallUpgradeRemoveAndPurgeUnderLogins(t *testing.T) {
	onEachRelease(t, func(t *testing.T, release testhost.Option) {
		h := testhost.Start(t, release, testhost.WithoutPackage(), testhost.NoFailureDelay())
		for _, user := range []string{"alice", "bob", "busy"} {
			h.AddUser(user, password)
		}
		stock := h.Must(readStack)
		buildNextVersion(t, h)

		underLogins(t, h, 0, func() { h.Install().WantSuccess().WantNo("NOT ENFORCING") })
		h.Chpasswd("alice", tooShort).WantFailure("needs 12")

		h.SetPolicy("[rules]\nmin_length = 15\n")
		h.Passwd("alice", password, second).WantSuccess()
		h.SSHPassword("bob", "wrong").WantFailure()
		wired := h.Must(readStack)
		underLogins(t, h, 0, func() { h.Run("dpkg -i /root/next.deb").WantSuccess() })
		h.Run(`readlink "/proc/$(systemctl show -P MainPID uwpolicy)/exe"`).WantSuccess("uwpolicy").WantNo("deleted")
		h.Chpasswd("alice", tooShort).WantFailure("needs 15")
		h.Passwd("alice", second, password).WantFailure("24")
		wantFailures(t, h, "bob", 1)
		wantStack(t, h, wired)

		// The daemon stops three seconds after PAM is unwired.
		underLogins(t, h, 3*time.Second, func() { h.Run("dpkg --remove uwpolicy").WantSuccess() })
		wantStack(t, h, stock)
		h.Run("systemctl is-active uwpolicy.socket uwpolicy.service uwpolicy-worker.socket uwpolicy-worker.service").WantFailure()
		h.Passwd("bob", password, tooShort).WantSuccess()

		h.Install().WantSuccess()
		h.Chpasswd("bob", tooShort).WantFailure("needs 15")
		h.Passwd("alice", second, password).WantFailure("24")

		underLogins(t, h, 3*time.Second, func() { h.Run("dpkg --purge uwpolicy").WantSuccess() })
		wantStack(t, h, stock)
		if left := h.Must("find /etc /run /usr /var -name '*uwpolicy*' -o -name policyd"); left != "" {
			t.Errorf("a purge left:\n%s", left)
		}
	})
}

// underLogins logs in by password and by key before, during and after a change.
// With a grace, a password login that outlasts it may be refused.
func underLogins(t *testing.T, h *testhost.Host, grace time.Duration, change func()) {
	t.Helper()
	key := h.Key("busy")
	logins := []func(){
		func() { h.SSH("busy", "true", key).WantSuccess() },
		func() {
			began := time.Now()
			result := h.SSHPassword("busy", password)
			if grace == 0 || time.Since(began) < grace {
				result.WantSuccess()
			}
		},
	}
	changed := make(chan struct{})
	var running sync.WaitGroup
	defer func() {
		close(changed)
		running.Wait()
		h.SSHPassword("busy", password).WantSuccess()
	}()
	for _, login := range logins {
		login()
		running.Go(func() {
			for done := false; !done; login() {
				select {
				case <-changed:
					done = true
				default:
				}
			}
		})
	}
	change()
}

func TestAProcessWithTheOldModuleOutlivesAnUpgrade(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay())
	h.AddUser("alice", password)
	h.AddUser("bob", password)
	buildNextVersion(t, h)

	right := h.As("bob").Terminal("exec su -c id alice")
	wrong := h.As("alice").Terminal("exec su -c id bob")
	right.Expect("Password: ")
	wrong.Expect("Password: ")
	h.Must("dpkg -i /root/next.deb")
	h.Run(`grep pam_uwpolicy.so "/proc/$(pgrep -n -x su)/maps"`).WantSuccess("(deleted)")

	right.Send(password)
	right.Wait().WantSuccess("(alice)")
	wrong.Send("wrong")
	wrong.Wait().WantFailure()
	wantFailures(t, h, "bob", 1)
}

func TestAnImageWithNoRunningSystemdEnforcesOnceBooted(t *testing.T) {
	onEachRelease(t, func(t *testing.T, release testhost.Option) {
		h := testhost.Start(t, release, testhost.Minimal(), testhost.NotBooted())
		h.Run("dpkg --purge uwpolicy").WantSuccess()
		h.Run("grep -r uwpolicy /etc/pam.d").WantCode(1)
		h.Install().WantSuccess().WantNo("NOT ENFORCING")
		h.AddUser("alice", password)
		// With no machine id it is a first boot, which applies the presets.
		h.Must("rm /etc/machine-id; ln -s /dev/null /etc/systemd/system/systemd-firstboot.service")
		h.WriteFile("/etc/systemd/system/cloud-init.service", earlyProvisioning, 0o644)
		h.Must("systemctl enable cloud-init.service")

		h.Reboot()
		h.Run("systemctl is-active cloud-init.service").WantSuccess()
		h.Run("systemctl is-active uwpolicy.service").WantSuccess()
		h.Run("systemctl is-active uwpolicy-worker.socket").WantSuccess()
		h.Run("systemctl is-enabled uwpolicy-hub.service uwpolicy-backup.timer").WantFailure("disabled\ndisabled")
		h.Chpasswd("alice", tooShort).WantFailure("needs 12")
	})
}

// earlyProvisioning sets a password as early in the boot as cloud-init does.
const earlyProvisioning = `[Unit]
DefaultDependencies=no
After=local-fs.target
Before=sysinit.target
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/sh -c "echo 'alice:` + second + `' | chpasswd"
[Install]
WantedBy=sysinit.target
`

func TestAHandEditedStackIsLeftAloneAndSaysSo(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage())
	h.AddUser("alice", password)
	h.Must(`sed -i '/pam_unix.so/i auth required pam_env.so' /etc/pam.d/common-auth`)
	edited := h.Must(readStack)

	h.Install().WantSuccess("NOT ENFORCING", "uwpolicy migrate --apply")
	wantStack(t, h, edited)
	h.Run("dpkg --remove uwpolicy").WantSuccess()
	wantStack(t, h, edited)
	h.SSHPassword("alice", password).WantSuccess()
}

func TestRemovalMendsAStackEditedAfterTheInstall(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay())
	h.AddUser("alice", password)
	h.Must(`sed -i '/pam_unix.so/i auth required pam_env.so' /etc/pam.d/common-auth
		echo 'account requisite pam_uwpolicy.so' >>/etc/pam.d/cron`)

	h.Run("dpkg --remove uwpolicy").WantSuccess()
	h.Run(`grep -r '^[^#]*\(uwpolicy\|use_authtok\)' /etc/pam.d`).WantCode(1)
	h.SSHPassword("alice", "wrong").WantFailure()
	h.SSHPassword("alice", password).WantSuccess()
	h.Passwd("alice", password, second).WantSuccess()
}

func TestRemovalGivesShadowBackAndAReinstallResumes(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage())
	h.AddUser("alice", password)
	const maximum = "getent shadow alice | cut -d: -f5"
	h.Install().WantSuccess()
	h.Run(maximum).WantSuccess("365")
	h.Run("systemctl is-enabled uwpolicy-backup.timer").WantFailure("disabled")
	h.Must("systemctl enable uwpolicy-hub.service uwpolicy-backup.timer")

	h.Run("dpkg --remove uwpolicy").WantSuccess()
	h.Run(maximum).WantSuccess("99999")

	h.Install().WantSuccess()
	h.Run(maximum).WantSuccess("365")
	h.Run("systemctl is-enabled uwpolicy-hub.service uwpolicy-backup.timer").WantSuccess("enabled\nenabled")
}

func TestRemovalStopsWhileAStackNeedsTheModule(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t)
	h.AddUser("alice", password)
	h.Must("mount --bind -o ro /etc/pam.d /etc/pam.d")

	h.Run("dpkg --remove uwpolicy").WantFailure("was not removed", "/etc/pam.d/common-auth")
	h.SSHPassword("alice", password).WantSuccess()
	h.Chpasswd("alice", tooShort).WantFailure("needs 12")
}

func TestTheUnitsAreSandboxedAndKeepTheirSockets(t *testing.T) {
	onEachRelease(t, func(t *testing.T, release testhost.Option) {
		h := testhost.Start(t, release)
		for _, unit := range []string{"uwpolicy.service", "uwpolicy-worker.service", "uwpolicy-hub.service"} {
			report := h.Must(`systemd-analyze security "$1" | tail -n 1`, unit)
			score, err := strconv.ParseFloat(regexp.MustCompile(`\d+\.\d`).FindString(report), 64)
			if err != nil || score > 3.0 {
				t.Errorf("want a score of 3.0 or lower: %s", report)
			}
			t.Log(report)
		}
		h.Run("cd /usr/lib/systemd/system; systemd-analyze verify --man=no uwpolicy*").
			WantSuccess().WantNo("uwpolicy")

		h.As("nobody").Run(`test -w "$1"`, paths.Socket).WantSuccess()
		h.As("nobody").Run(`stat "$1"`, paths.RootSocket).WantFailure("Permission denied")
		sockets := h.Must(`stat -c %i "$@"`, paths.Socket, paths.RootSocket)
		// More restarts than systemd's usual limit allows.
		h.Must("for _ in 1 2 3 4 5 6 7; do systemctl restart uwpolicy.service; done")
		h.Run(`stat -c %i "$@"`, paths.Socket, paths.RootSocket).WantSuccess(sockets)
	})
}

func TestUserdelNeverFailsForItsHook(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t)
	h.AddUser(`dom\j.doe`, "")
	h.AddUser("bob", "")
	h.Must("systemctl stop uwpolicy.socket uwpolicy.service")

	h.Run(`userdel "$1"; test -f "$2/deleted/$1"`, `dom\j.doe`, paths.State).WantSuccess()
	h.Run(`mount --bind -o ro "$1" "$1"; userdel bob`, paths.State).WantSuccess()
}

// buildNextVersion repacks the package with a higher version, as /root/next.deb.
func buildNextVersion(t *testing.T, h *testhost.Host) {
	h.CopyIn(testhost.Built(t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb"), "/root/this.deb")
	h.Must(`cd /root; dpkg-deb --raw-extract this.deb next
		sed -i '/^Version:/s/$/+next/' next/DEBIAN/control
		dpkg-deb -Znone --build next next.deb; rm -r next this.deb`)
}

func wantStack(t *testing.T, h *testhost.Host, want string) {
	t.Helper()
	if stack := h.Must(readStack); stack != want {
		t.Errorf("the stack is:\n%s\nwant:\n%s", stack, want)
	}
}

func wantFailures(t *testing.T, h *testhost.Host, user string, want int) {
	t.Helper()
	var status struct{ Failures int }
	h.Run(`uwpolicy status --json "$1"`, user).JSON(&status)
	if status.Failures != want {
		t.Errorf("%s has %d failures, want %d", user, status.Failures, want)
	}
}

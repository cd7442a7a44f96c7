//go:build host

package faults

import (
	"strings"
	"testing"

	"uwpolicy/test/internal/load"
	"uwpolicy/test/testhost"
)

const residentPID = `"$(systemctl show --property=MainPID --value uwpolicy-worker.service)"`

// confined tries a password from a system service with the settings, as a mail server would.
func (s site) confined(settings, user, typed string) testhost.Result {
	return s.Input(typed+"\n").Run(`systemd-run --quiet --pipe --collect $1 pamtester -I rhost=192.0.2.1 other "$2" authenticate acct_mgmt`,
		"--property="+strings.ReplaceAll(settings, " ", " --property="), user)
}

// wantEnforcing checks that a way to log in admits, refuses and counts each wrong password once.
func (s site) wantEnforcing(try func(user, typed string) testhost.Result) {
	s.t.Helper()
	before := s.failures("bob")
	try("bob", "wrong").WantFailure()
	try("bob", password).WantSuccess()
	try("locked", password).WantFailure()
	if counted := s.failures("bob") - before; counted != 1 {
		s.t.Errorf("one wrong password was counted %d times", counted)
	}
}

const (
	littleMemory = "LimitAS=256M CapabilityBoundingSet=~CAP_SYS_RESOURCE"
	// A spawned worker survives this too.
	sandbox = "SystemCallFilter=@system-service SystemCallFilter=~@resources SystemCallFilter=~@privileged ProtectSystem=strict " +
		"PrivateNetwork=yes NoNewPrivileges=yes MemoryDenyWriteExecute=yes RestrictAddressFamilies=AF_UNIX"
)

func TestTheResidentWorker(t *testing.T) {
	s := newSite(t)
	s.Must("systemctl start uwpolicy-worker.service")
	under := func(s site, settings string) func(user, typed string) testhost.Result {
		return func(user, typed string) testhost.Result { return s.confined(settings, user, typed) }
	}

	for _, settings := range []string{
		littleMemory, "SystemCallFilter=~@resources", "SystemCallFilter=~@privileged", "NoExecPaths=/usr/libexec",
		"RestrictAddressFamilies=AF_INET", sandbox, "User=daemon SupplementaryGroups=shadow " + sandbox,
		"PrivateUsers=yes ProtectProc=invisible ProcSubset=pid PrivateDevices=yes CapabilityBoundingSet= InaccessiblePaths=/var/lib",
		"LimitNPROC=1 LimitDATA=32M LimitSTACK=512K LimitFSIZE=0 LimitNOFILE=32",
	} {
		s.run(settings, func(s site) { s.wantEnforcing(under(s, settings)) })
	}

	s.run("a chroot with neither /proc nor /sys", func(s site) {
		s.Must("mkdir /jail")
		s.wantEnforcing(func(user, typed string) testhost.Result {
			return s.Input(typed+"\n").Run(`unshare --mount sh -ec 'mount --rbind / /jail; umount --lazy /jail/proc /jail/sys
				chroot /jail pamtester other "$0" authenticate acct_mgmt' "$1"`, user)
		})
	})

	s.run("doctor shows a service that can't ask", func(s site) {
		s.Run("uwpolicy doctor").WantNo("the module decided")
		for settings, fix := range map[string]string{
			"InaccessiblePaths=/run/uwpolicy": "reach the sockets",
			"User=bob " + littleMemory:        "lift its limits",
		} {
			// The journal can't name the unit of a process that has ended too soon.
			s.Eventually("doctor to say "+fix, func() bool {
				s.confined(settings, "bob", password).WantFailure()
				return strings.Contains(s.Run("uwpolicy doctor").Output, fix)
			})
		}
		s.Must("journalctl --sync; systemctl restart uwpolicy-worker.service")
		s.Run("uwpolicy doctor").WantSuccess("for other: the worker failed")
	})

	s.run("is root's alone", func(s site) {
		s.As("bob").Run("test -e /run/uwpolicy/root/worker.sock").WantFailure()
	})

	s.run("passes on the login uid", func(s site) {
		s.Input("bob:short\n").Run(`printf %s "$(id -u admin)" >/proc/self/loginuid; exec chpasswd`).WantFailure()
		s.Run("uwpolicy audit --json --user bob").WantSuccess(`"admin"`)
	})

	s.run("killed", func(s site) {
		s.Must(`pid=` + residentPID + `; kill -KILL "$pid"; while kill -0 "$pid"; do sleep 0.01; done`)
		s.wantEnforcing(s.SSHPassword)
		s.Eventually("it to be back", func() bool { return s.confined(littleMemory, "bob", password).OK() })
	})

	s.run("killed with a call in hand", func(s site) {
		s.configureDaemon("WatchdogSec=0")
		before := s.failures("root")
		for _, typed := range []string{password, "wrong"} {
			s.Run(midCall+`kill -KILL "$worker"; kill -CONT "$daemon"; wait "$su" || true; systemctl start uwpolicy-worker.service`, "root", typed).
				WantSuccess("can't be checked now").WantNo("let in")
		}
		if counted := s.failures("root") - before; counted > 1 {
			s.t.Errorf("one wrong password was counted %d times", counted)
		}
	})

	s.run("hung", func(s site) {
		configure := func(settings string) {
			s.WriteFile("/etc/systemd/system/uwpolicy-worker.service.d/test.conf", "[Service]\n"+settings+"\n", 0o644)
			s.Must("systemctl daemon-reload; systemctl restart uwpolicy-worker.service")
		}
		configure("WatchdogSec=0")
		before := s.failures("bob")
		s.Must("kill -STOP " + residentPID)
		s.wantEnforcing(s.SSHPassword)
		// It wakes to find the withdrawn requests, and has dealt with them by the time it stops.
		s.Must("kill -CONT " + residentPID)
		s.confined(littleMemory, "admin", password).WantSuccess()
		configure("WatchdogSec=2s")
		if counted := s.failures("bob") - before; counted != 1 {
			s.t.Errorf("one wrong password was counted %d times", counted)
		}
		s.Must("kill -STOP " + residentPID)
		s.Eventually("the watchdog to replace it", func() bool { return s.confined(littleMemory, "bob", password).OK() })
		configure("")
	})

	s.run("stopped", func(s site) {
		s.Must(stopResident)
		s.wantEnforcing(s.SSHPassword)
		s.wantEnforcing(under(s, sandbox))
		for _, settings := range []string{littleMemory, "NoExecPaths=/usr/libexec", "RestrictAddressFamilies=AF_INET"} {
			s.confined(settings, "bob", password).WantFailure()
		}
		s.awaitJournal("spawned worker: it ended without an answer")
		s.Run("uwpolicy doctor").WantCode(1, "the resident worker does not answer", "for other: the worker failed")
		s.Must("journalctl --sync; systemctl restart uwpolicy-worker.socket uwpolicy-worker.service")
		s.Run("uwpolicy doctor").WantSuccess("for other: the worker failed")
	})
}

func TestAProgramThatLoadedTheReleasedShimWorksAcrossTheUpgrade(t *testing.T) {
	t.Parallel()
	s := site{Host: testhost.Start(t, testhost.WithoutPackage(), testhost.NoFailureDelay()), t: t}
	s.InstallReleased().WantSuccess()
	for _, name := range []string{"right", "wrong", "changer"} {
		s.AddUser(name, password)
	}
	atPrompt := func(user, command string) *testhost.Terminal {
		terminal := s.As(user).Terminal("exec " + command)
		terminal.Expect("assword: ")
		return terminal
	}
	right, wrong := atPrompt("changer", "su -c id right"), atPrompt("changer", "su -c id wrong")
	changer := atPrompt("changer", "passwd")

	s.Install().WantSuccess()
	right.Send(password)
	right.Wait().WantSuccess("(right)")
	wrong.Send("wrong")
	wrong.Wait().WantFailure()
	changer.Send(password)
	changer.Answer(newPassword, newPassword).WantSuccess()
	if counted := s.failures("wrong"); counted != 1 {
		t.Errorf("one wrong password was counted %d times", counted)
	}
	if load.Query(s.Host, "SELECT count(*) FROM events WHERE event = 'password_changed' AND account = 'changer' AND details LIKE '%by its owner%'") != "1" {
		t.Error("the change was not recorded")
	}
	s.confined(littleMemory, "changer", newPassword).WantSuccess()
}

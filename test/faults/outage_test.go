//go:build host

package faults

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/test/testhost"
)

// wantOutage checks every way in while the daemon can't decide.
func (s site) wantOutage() {
	together(
		func() { s.SSHPassword("admin", password).WantFailure() },
		func() { s.SSHInteractive("dir-ok", password).WantFailure() },
		func() { s.Su("bob", "admin", password).WantFailure("can't be checked") },
		func() { s.Passwd("bob", password, newPassword).WantFailure("unavailable") },
		func() { s.Chpasswd("bob", newPassword).WantFailure() },

		func() { s.byKey("dir-ok").WantSuccess() },
		func() { s.byKey("locked").WantSuccess() },
		func() { s.Login("bob", password).WantSuccess() },
		func() { s.Sudo("admin", password).WantSuccess("uid=0") },
		func() { s.Su("bob", "root", password).WantSuccess("uid=0") },
		func() { s.Login("expired", password, password, newPassword, newPassword).WantSuccess() },

		func() { s.Login("root", "wrong").WantFailure() },
		func() { s.Sudo("locked", password).WantFailure() },
		func() { s.Login("dir-locked", password).WantFailure() },
		func() { s.Login("disabled", password).WantFailure() },
		func() { s.byKey("dir-disabled").WantFailure() },
	)
	s.awaitJournal("allowed a password for bob without the daemon")
	s.awaitJournal("refused a wrong password for root without the daemon")
	s.awaitJournal("allowed access for dir-ok without the daemon")
	s.awaitJournal("allowed a password change for expired without the daemon")
}

// wantRecovery checks that nothing was forgotten, and that the change forced meanwhile is remembered.
func (s site) wantRecovery() {
	s.Eventually("the daemon to recover", func() bool { return s.SSHPassword("admin", password).OK() })
	together(
		func() { s.SSHPassword("locked", password).WantFailure() },
		func() { s.SSHPassword("dir-locked", password).WantFailure() },
		func() { s.byKey("dir-disabled").WantFailure() },
		func() {
			s.SSHPassword("expired", newPassword).WantSuccess()
			s.Chpasswd("expired", newPassword).WantFailure("used before")
		},
	)
}

// smallDisk moves the state to a file system of its own.
const smallDisk = stopDaemon + `cp -a /var/lib/uwpolicy /tmp/state
	mount -t tmpfs -o size=16M,mode=711 tmpfs /var/lib/uwpolicy
	cp -a /tmp/state/. /var/lib/uwpolicy
`

func TestOutages(t *testing.T) {
	t.Parallel()
	for _, fault := range []struct{ name, cause, logged, repair string }{
		{"stopped", stopDaemon, "no such file", startDaemon},
		{"stopped, and the resident worker too", stopDaemon + stopResident, "no such file", startDaemon},
		{
			"full disk", smallDisk + startDaemon + "! cat /dev/zero >/var/lib/uwpolicy/filler",
			"is full", "rm /var/lib/uwpolicy/filler",
		},
		{
			"read-only state", smallDisk + "mount -o remount,ro /var/lib/uwpolicy\n" + startDaemon,
			"until the storage is repaired", "mount -o remount,rw /var/lib/uwpolicy; systemctl restart uwpolicy.service",
		},
		{
			"missing host key", stopDaemon + "mv /var/lib/uwpolicy/host.key /root\n" + startDaemon,
			"the host key can't be used", "mv --no-clobber /root/host.key /var/lib/uwpolicy",
		},
		{"hung NSS", "touch /run/directory-hangs", "no verdict from the daemon", "rm /run/directory-hangs"},
	} {
		t.Run(fault.name, func(t *testing.T) {
			s := newSite(t)
			s.Must(fault.cause)
			s.wantOutage()
			s.awaitJournal(fault.logged)
			s.Must(fault.repair)
			s.wantRecovery()
		})
	}
}

func TestALockHoldsWithoutItsMarker(t *testing.T) {
	s := newSite(t)
	// Any user can use up the inodes of a file system that they may write to.
	s.Must(smallDisk + startDaemon + `cd /var/lib/uwpolicy
		mount -o remount,nr_inodes=100 "$PWD"
		for file in $(seq 100); do touch "filler$file" || break; done`)
	for range lockAfter {
		s.Su("bob", "root", "wrong").WantFailure()
	}
	s.Must("test ! -e /var/lib/uwpolicy/markers/root")
	s.Su("bob", "root", password).WantFailure("locked")
	s.Login("root", password).WantSuccess()
}

func TestDamagedDatabase(t *testing.T) {
	t.Parallel()
	for name, page := range map[string]string{
		"header":   "1",
		"accounts": "(SELECT rootpage FROM sqlite_schema WHERE name = 'accounts')",
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.Must(stopDaemon+`cd /var/lib/uwpolicy
				yes | dd of=uwpolicy.db bs=4096 seek="$(sqlite3 uwpolicy.db "SELECT $1 - 1")" count=1 conv=notrunc iflag=fullblock
				cp uwpolicy.db /root/damaged
				systemctl start uwpolicy.socket; systemctl start --no-block uwpolicy.service`, page)
			s.awaitJournal("was set aside")
			s.Reboot()
			s.wantOutage()
			s.Must("cmp /root/damaged /var/lib/uwpolicy/uwpolicy.db.damaged-*Z")
			// With no backup, the markers alone keep accounts locked and disabled.
			s.Must("uwpolicy restore --empty")
			s.wantRecovery()
		})
	}
}

func TestFrozenDaemon(t *testing.T) {
	s := newSite(t)
	s.configureDaemon("WatchdogSec=0")
	s.Must("systemctl kill --signal=STOP uwpolicy.service")
	s.wantOutage()
	s.Must("systemctl kill --signal=CONT uwpolicy.service")
	s.wantRecovery()

	s.configureDaemon("WatchdogSec=3s\nTimeoutAbortSec=1s")
	s.Must("systemctl kill --signal=STOP uwpolicy.service")
	s.Eventually("the watchdog to replace the daemon", func() bool { return s.SSHPassword("admin", password).OK() })
}

func TestAFrozenDaemonAddsAtMostFiveSeconds(t *testing.T) {
	s := newSite(t)
	s.configureDaemon("WatchdogSec=0")
	s.Must(`ssh-keygen -q -t ed25519 -N '' -f /root/key; cat /root/key.pub >>/etc/ssh/keys`)
	daemon := s.daemonPID()
	for name, login := range map[string]func(){
		"key":     func() { s.byKey("bob").WantSuccess() },
		"console": func() { s.Login("bob", password).WantSuccess() },
		"sudo":    func() { s.Sudo("admin", password).WantSuccess() },
		// sshd asks the daemon, and then the passwd that it runs asks again.
		"key with a forced change": func() {
			s.SetPassword("expired", password)
			s.Must("chage --lastday 0 expired")
			next := rand.Text()
			s.Terminal(`ssh -i /root/key -o StrictHostKeyChecking=no "expired@$1"`, s.Address).
				Answer(password, next, next).WantSuccess("updated successfully")
		},
	} {
		timeAfter := func(signal string) time.Duration {
			s.Must(`kill "-$1" "$2"`, signal, daemon)
			started := time.Now()
			login()
			return time.Since(started)
		}
		// On a busy machine one pair of tries can differ by more, but a longer wait would show in all.
		s.Eventually(name+" to take under 5 s more", func() bool {
			healthy, frozen := timeAfter("CONT"), timeAfter("STOP")
			t.Log(name, "took", healthy, "and then", frozen)
			return frozen-healthy < 5*time.Second
		})
	}
}

func TestAuditModeRefusesNothingDuringAnOutage(t *testing.T) {
	s := newSite(t)
	s.SetPolicy("mode = \"audit\"\n" + policy)
	s.Must(stopDaemon)
	together(
		func() { s.SSHPassword("locked", password).WantSuccess() },
		func() { s.SSHInteractive("dir-locked", password).WantSuccess() },
		func() { s.Passwd("bob", password, newPassword).WantSuccess() },
		func() { s.SSHPassword("admin", "wrong").WantFailure() },
		func() { s.SSHPassword("dir-disabled", password).WantFailure() },
	)
	s.Must(startDaemon)
	s.SetPolicy(policy)
	s.Must(stopDaemon)
	s.SSHPassword("admin", password).WantFailure()
}

func TestBrokenWorker(t *testing.T) {
	s := newSite(t)
	s.Must("cp -a /usr/libexec/uwpolicy /root/intact")
	for name, cause := range map[string]string{
		"missing":         "rm pam-worker",
		"library is cut":  "truncate --size=1M libpam_uwpolicy_worker.so",
		"speaks nonsense": `printf '#!/bin/sh\nexec yes allow >&0\n' >pam-worker`,
	} {
		s.run(name, func(s site) {
			s.Must(stopResident + "cd /usr/libexec/uwpolicy; cp -a /root/intact/. .; " + cause + "\nsystemctl start uwpolicy-worker.socket")
			together(
				func() { s.Login("root", password).WantSuccess() },
				func() { s.byKey("root").WantSuccess() },
				func() { s.Login("root", "wrong").WantFailure() },
				func() { s.Login("bob", password).WantFailure() },
				func() { s.SSHPassword("admin", password).WantFailure() },
				func() { s.Su("bob", "root", password).WantFailure() },
				func() { s.Sudo("admin", password).WantFailure() },
				func() { s.Passwd("expired", password, newPassword).WantFailure() },
				func() { s.byKey("dir-disabled").WantFailure() },
			)
		})
	}
	s.awaitJournal("the worker failed")
	s.Run("uwpolicy doctor").WantCode(1, "the resident worker does not answer", "for sshd: the worker failed")
}

func TestBrokenPolicyAndAReboot(t *testing.T) {
	s := newSite(t)
	s.SetPolicy(policy + "min_length = 30\n")
	for _, broken := range []string{"[rules\n", "[rules]\nmin_lenght = 8\n", strings.Repeat("#\n", enforce.MaxFileBytes/2+1)} {
		s.WriteFile("/etc/uwpolicy/policy.toml", broken, 0o644)
		s.Run("systemctl reload uwpolicy.service").WantFailure()
	}
	s.Reboot()
	s.awaitJournal("the last good policy stays in force")
	s.Passwd("bob", password, newPassword).WantFailure("needs 30")
	s.SSHPassword("bob", password).WantSuccess()
	s.SSHPassword("locked", password).WantFailure()
}

func TestTheSessionLimitReachesLogindAndNotTheUser(t *testing.T) {
	s := newSite(t)
	s.SetPolicy(policy + "session_max = \"8h\"\n")
	for _, method := range []testhost.Method{s.key, testhost.Password(password), testhost.Interactive(password)} {
		s.SSH("bob", `env; systemctl show --property=RuntimeMaxUSec "session-$XDG_SESSION_ID.scope"`, method).
			WantSuccess("RuntimeMaxUSec=8h").WantNo("UWPOLICY")
	}
}

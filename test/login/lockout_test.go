//go:build host

package login

import (
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

func TestTheDefaultStandardLocksAt14(t *testing.T) {
	h := start(t)
	h.AddUser("alice", first)
	for range 6 {
		h.SSHInteractive("alice", wrong).WantFailure()
	}
	h.guess("alice", 7)
	h.wantCount("alice", 13, false)
	h.guess("alice", 1)
	h.wantCount("alice", 14, true)
	until := h.status("alice").LockedUntil
	if until == nil || time.Until(*until) > 5*time.Minute {
		t.Fatalf("locked until %v, want 5 minutes", until)
	}

	h.PowerCut()
	if after := h.status("alice").LockedUntil; after == nil || !after.Equal(*until) {
		t.Errorf("after a power cut it is locked until %v, want %v", after, until)
	}
	h.SSHPassword("alice", first).WantFailure()
	h.SSHInteractive("alice", first).WantFailure()
	h.As("alice").Run(`uwpolicy unlock alice`).WantCode(2, "only root")
	h.Must(`uwpolicy unlock alice`)
	h.SSHPassword("alice", first).WantSuccess()
	h.SSHInteractive("alice", first).WantSuccess()
	h.wantEvents("alice", "unlocked", 1)
}

func TestParallelLogins(t *testing.T) {
	h := start(t)
	h.AddUser("alice", first)
	h.AddUser("bob", first)
	either := func(i int, user, password string) testhost.Result {
		if i%2 == 0 {
			return h.SSHPassword(user, password)
		}
		return h.SSHInteractive(user, password)
	}
	atOnce(20, func(i int) { either(i, "alice", first).WantSuccess() })
	h.wantCount("alice", 0, false)
	atOnce(50, func(i int) { either(i, "bob", wrong).WantFailure() })
	h.wantCount("bob", 50, true)
	h.wantEvents("bob", "locked", 1)
}

func TestALockedAccount(t *testing.T) {
	start(t, testhost.Policy(lockAtThree)).cases(map[string]func(host){
		"refuses a prompt that was opened before the lock": func(h host) {
			h.AddUser("early", first)
			h.SSH("early", "id", testhost.Prompted(func(string) (string, bool) {
				h.guess("early", 3)
				return first, true
			})).WantFailure()
			h.wantEvents("early", "login_refused", 1)
		},
		"answers right and wrong alike": func(h host) {
			h.AddUser("same", first)
			h.AddUser("caller", "")
			h.guess("same", 3)
			for way, try := range map[string]func(string) testhost.Result{
				"ssh": func(typed string) testhost.Result {
					return h.SSHInteractive("same", typed).WantFailure().WantNo("locked")
				},
				"su": func(typed string) testhost.Result {
					return h.Su("caller", "same", typed).WantFailure(lockedText, "until 20")
				},
				"sudo":    func(typed string) testhost.Result { return h.Sudo("same", typed).WantFailure(lockedText, "until 20") },
				"console": func(typed string) testhost.Result { return h.Login("same", typed).WantFailure(lockedText, "until 20") },
			} {
				if right, other := try(first), try(wrong); right.Output != other.Output || right.Code != other.Code {
					h.t.Errorf("%s shows %q for the right password and %q for a wrong one", way, right.Output, other.Output)
				}
			}
		},
		"keeps its keys and cron jobs, and they don't lift the lock": func(h host) {
			h.AddUser("keyed", first)
			h.guess("keyed", 3)
			h.SSHKey("keyed").WantSuccess()
			if !h.cronRuns("keyed") {
				h.t.Error("its cron job did not run")
			}
			h.wantCount("keyed", 3, true)
		},
		"leaves an administrator the console and sudo": func(h host) {
			h.AddUser("boss", first, "sudo")
			h.guess("boss", 3)
			h.Sudo("boss", first).WantSuccess("uid=0")
			h.Login("boss", first).WantSuccess()
			h.SSHPassword("boss", first).WantFailure()
			h.Sudo("boss", wrong, wrong, wrong).WantFailure()
			h.Sudo("boss", first).WantFailure(lockedText)
		},
		"leaves root the console, and only that": func(h host) {
			h.SetPassword("root", first)
			h.AddUser("guesser", "")
			for range 3 {
				h.Su("guesser", "root", wrong).WantFailure()
			}
			h.Su("guesser", "root", first).WantFailure(lockedText)
			h.Login("root", wrong).WantFailure()
			h.Login("root", first).WantSuccess()
		},
	})
}

func TestALockedAccountWaitsAsLongAfterTheRightPassword(t *testing.T) {
	t.Parallel()
	h := host{testhost.Start(t, testhost.Policy(lockAtThree)), t}
	h.AddUser("alice", first)
	atOnce(3, func(int) { h.guess("alice", 1) })
	// pam_unix asks for about 2 s, give or take half. Load can only add to it.
	started := time.Now()
	h.Input(first + "\n").Run(`pamtester sudo alice authenticate`).WantFailure(lockedText)
	if waited := time.Since(started); waited < time.Second {
		t.Errorf("the right password was refused after %v, without the delay of a wrong one", waited)
	}
}

func TestOnlyAWrongPasswordCounts(t *testing.T) {
	start(t, testhost.Policy(lockAtThree)).cases(map[string]func(host){
		"not Ctrl-C or a time-out at sudo": func(h host) {
			h.AddUser("boss", first, "sudo")
			for range 4 {
				prompt := h.As("boss").Terminal(`exec sudo -k id`)
				prompt.Expect("password for boss")
				// sudo loses a signal that comes between its prompt and its read.
				h.Eventually("sudo reads", func() bool { return h.Run(`pgrep -r S -x sudo`).OK() })
				prompt.Type("\x03")
				prompt.Wait().WantFailure()
			}
			h.WriteFile("/etc/sudoers.d/impatient", "Defaults:boss passwd_timeout=0.02\n", 0o440)
			h.As("boss").Terminal(`exec sudo -k id`).Wait().WantFailure("timed out")
			h.wantCount("boss", 0, false)
		},
		"not hanging up at sshd's prompt": func(h host) {
			h.AddUser("quitter", first)
			h.SSHInteractive("quitter").WantFailure()
			h.wantCount("quitter", 0, false)
		},
		"not guesses at a root that sshd denies": func(h host) {
			h.SetPassword("root", first)
			h.configureSSHD("PermitRootLogin prohibit-password")
			for _, typed := range []string{"x", wrong, wrong + wrong + wrong, first} {
				h.SSHPassword("root", typed).WantFailure()
				h.SSHInteractive("root", typed).WantFailure()
			}
			h.wantCount("root", 0, false)
		},
		"not sshd's own empty try": func(h host) {
			h.AddUser("plain", first)
			h.configureSSHD("PermitEmptyPasswords yes")
			h.SSHKey("plain").WantSuccess()
			h.guess("plain", 1)
			h.wantCount("plain", 1, false)
		},
		"and not an unknown name, which leaves no trace": func(h host) {
			const typo = "mistyped-secret"
			h.Login(typo, wrong).WantFailure()
			h.SSHInteractive(typo, wrong).WantFailure()
			h.Run(`uwpolicy audit --json; journalctl -o export -u uwpolicy; journalctl -g pam_uwpolicy || :`).WantSuccess().WantNo(typo)
			h.Run(`grep -r "$1" /var/lib/uwpolicy`, typo).WantCode(1)
		},
	})
}

func TestAScreenLocker(t *testing.T) {
	h := start(t, testhost.Policy("[rules]\nlock_after = 4"))
	h.AddUser("alice", first)
	h.WriteFile("/etc/pam.d/locker", "@include common-auth\n@include common-account\n", 0o644)
	locker := func(typed string) testhost.Result {
		return h.As("alice").Input(typed + "\n").Run(`pamtester locker alice authenticate acct_mgmt`)
	}
	h.guess("alice", 1)
	for range 3 {
		locker(wrong).WantFailure()
		locker(wrong).WantFailure()
		h.wantCount("alice", 3, false)
		locker(first).WantSuccess()
	}
	h.wantCount("alice", 1, false)
	h.guess("alice", 3)
	locker(first).WantFailure(lockedText)
	h.wantCount("alice", 4, true)
}

func TestALapsedLockStartsAfresh(t *testing.T) {
	h := start(t, testhost.Policy("standards = []\n[rules]\nlock_after = 2\nlock_for = \"2s\""))
	h.AddUser("alice", first)
	h.guess("alice", 2)
	h.Eventually("the lock lapses", func() bool { return !h.status("alice").Locked })
	h.guess("alice", 1)
	h.wantCount("alice", 1, false)
	h.guess("alice", 1)
	h.wantEvents("alice", "locked", 2)
}

func TestAdaptiveLockout(t *testing.T) {
	h := start(t, testhost.Policy(lockAtThree+"adaptive_lockout = true"))
	h.AddUser("alice", first)
	home, stranger := h.From("127.0.0.50"), h.From("127.0.0.66")
	home.SSHPassword("alice", first).WantSuccess()
	for _, typed := range []string{"one", "two", "three"} {
		home.SSHPassword("alice", "stale").WantFailure()
		stranger.SSHPassword("alice", typed).WantFailure()
	}
	stranger.SSHPassword("alice", first).WantFailure()
	home.SSHPassword("alice", first).WantSuccess()
	h.Login("alice", first).WantSuccess()
}

//go:build host

package login

import (
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

func TestAgeing(t *testing.T) {
	start(t).cases(map[string]func(host){
		"chage agrees with us": func(h host) {
			h.AddUser("agree", first)
			h.Passwd("agree", first, second).WantSuccess()
			if got, want := h.chage("agree", "Password expires"), h.status("agree").PasswordExpires.UTC().Format(time.DateOnly); got != want {
				h.t.Errorf("chage says %s and we say %s", got, want)
			}
		},
		"an old password is warned of, then changed over keyboard-interactive": func(h host) {
			h.AddUser("old", first)
			h.Must(`chage -d "$(date -d '360 days ago' +%F)" old`)
			h.SSHInteractive("old", first).WantSuccess("expires with age", "4.A.V")
			h.Must(`chage -d "$(date -d '366 days ago' +%F)" old`)
			h.SSHInteractive("old", first, first, "short", second, second).WantSuccess("too old", "needs 12")
			h.SSHPassword("old", second).WantSuccess()
		},
		"root's passwd issues a password, changed here after the password method": func(h host) {
			h.AddUser("newbie", "")
			h.PasswdByRoot("newbie", first).WantSuccess("temporary")
			h.SSHPassword("newbie", first).WantFailure()
			h.Terminal(`ssh -o StrictHostKeyChecking=no -o PreferredAuthentications=password "newbie@$1"`, h.Address).
				Answer(first, first, second, second)
			h.SSHPassword("newbie", second).WantSuccess()
		},
		"a reset is changed at the console": func(h host) {
			h.AddUser("forgot", first)
			temporary := h.Must(`uwpolicy reset forgot --vetted remote`)
			h.Login("forgot", temporary, temporary, second, second).WantSuccess("must be changed now")
			h.SSHPassword("forgot", second).WantSuccess()
		},
		"chpasswd gives a grace": func(h host) {
			h.AddUser("batch", "")
			h.Chpasswd("batch", first).WantSuccess()
			h.SSHInteractive("batch", first).WantSuccess("an administrator set it")
			if left := time.Until(*h.status("batch").PasswordExpires); left < 4*24*time.Hour || left > 7*24*time.Hour {
				h.t.Errorf("%v is left, want 5 business days", left)
			}
		},
		"an overdue service password stops neither key nor cron": func(h host) {
			h.AddUser("svc-old", first)
			h.Must(`chage -d "$(date -d '6 years ago' +%F)" svc-old`)
			h.SSHKey("svc-old").WantSuccess()
			if !h.cronRuns("svc-old") {
				h.t.Error("its cron job did not run")
			}
			h.SSHInteractive("svc-old", first, first, second, second).WantSuccess("too old")
		},
		"a compromised password can't be replaced by its permutation": func(h host) {
			const leaked = "Vq7 glint PERCH oxbow!2023"
			h.AddUser("leaky", leaked)
			h.Must(`uwpolicy expire leaky --compromised`)
			h.SSHInteractive("leaky", leaked, leaked, "Vq7 glint PERCH oxbow!2024", second, second).WantSuccess("compromised")
			h.Passwd("leaky", second, "vq7 GLINT perch oxbow?2031").WantFailure("compromised")
		},
		"a login finds a listed password, and a weak one": func(h host) {
			h.AddUser("listed", "pickle lantern moose orbit")
			h.AddUser("weak", "Luncheon2026!!")
			h.Must(`echo 'pickle lantern moose orbit' >/root/leak.txt; uwpolicy blocklist add /root/leak.txt`)
			h.SSHPassword("listed", "pickle lantern moose orbit")
			h.SSHPassword("weak", "Luncheon2026!!").WantSuccess()
			h.Eventually("it is expired", func() bool { return h.chage("listed", "Password expires") == "password must be changed" })
			h.Eventually("it is warned", func() bool { return strings.Contains(h.SSHInteractive("weak", "Luncheon2026!!").Output, "falls short") })
		},
	})
}

func TestInstallingShutsNobodyOut(t *testing.T) {
	h := start(t, testhost.WithoutPackage())
	h.AddUser("alice", first)
	h.AddUser("keyonly", "")
	h.Must(`chage -d 2020-01-01 alice; chage -d 2020-01-01 keyonly`)
	h.Install().WantSuccess()
	h.SSHInteractive("alice", first).WantSuccess("Warning")
	h.SSHKey("keyonly").WantSuccess()
	if left := time.Until(*h.status("alice").PasswordExpires); left < 13*24*time.Hour || left > 14*24*time.Hour {
		t.Errorf("%v is left, want 14 days", left)
	}
	h.Passwd("alice", first, first).WantFailure(reused)
}

func TestADeadlineActsWithNobodyLoggingIn(t *testing.T) {
	h := start(t, testhost.Policy("[rules]\nmax_age = \"5s\""))
	h.AddUser("alice", first)
	h.Eventually("shadow forces a change", func() bool { return h.chage("alice", "Password expires") == "password must be changed" })
	h.wantEvents("alice", "password_expired", 1)
}

func TestLeaving(t *testing.T) {
	start(t).cases(map[string]func(host){
		"disable shuts every way in": func(h host) {
			h.AddUser("shut", first)
			h.Must(`uwpolicy disable shut`)
			h.SSHKey("shut").WantFailure()
			h.SSHPassword("shut", first).WantFailure()
			h.Login("shut", first).WantFailure("disabled")
			if h.cronRuns("shut") {
				h.t.Error("its cron job ran")
			}
			h.Must(`uwpolicy enable shut`)
			h.SSHKey("shut").WantSuccess()
			h.SSHPassword("shut", first).WantSuccess()
		},
		"an expired password is no way past that": func(h host) {
			h.AddUser("sly", first)
			h.Must(`uwpolicy expire sly; uwpolicy disable sly`)
			h.SSHInteractive("sly", first, first, second, second).WantFailure()
		},
		"dismissal for cause ends live sessions": func(h host) {
			h.AddUser("fired", first)
			session := h.openSession("fired")
			h.Must(`uwpolicy depart fired --for-cause`)
			session.Wait().WantFailure()
			h.SSHKey("fired").WantFailure()
			h.Must(`test -d /home/fired`)
		},
		"a later end date is in shadow, and a bad one changes nothing": func(h host) {
			h.AddUser("later", first)
			h.Run(`uwpolicy depart later --on 2090-02-30`).WantCode(2, "2090-02-30")
			h.Run(`uwpolicy depart later --keep 91`).WantCode(1, "90 days")
			h.Must(`uwpolicy depart later --on 2090-03-01 --keep 10`)
			if got := h.chage("later", "Account expires"); got != "2090-03-11" {
				h.t.Errorf("shadow ends it on %s", got)
			}
			h.SSHKey("later").WantSuccess()
		},
		"a reused name and uid inherit nothing": func(h host) {
			h.AddUser("again", first)
			h.Must(`uwpolicy depart again; uid=$(id -u again); userdel -r again; useradd -m -s /bin/bash -u "$uid" again`)
			h.SSHKey("again").WantSuccess()
			if ends := h.status("again").AccountEnds; ends != nil {
				h.t.Errorf("it ends on %v", ends)
			}
		},
	})
}

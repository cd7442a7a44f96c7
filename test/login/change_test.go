//go:build host

package login

import (
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

const reused = "one of the last 24"

func TestPasswd(t *testing.T) {
	start(t).cases(map[string]func(host){
		"offers three tries and lists every broken rule": func(h host) {
			h.AddUser("marguerite", first, "sudo")
			weak := "marguerite1"
			result := h.As("marguerite").Terminal(`passwd`).Answer(first, weak, weak, weak, second, second).
				WantFailure("needs at least 14", "has 11 characters and needs 14", "4.A.I: privileged accounts", "account name").WantNo(weak)
			if tries := strings.Count(result.Output, "Password not changed"); tries != 3 {
				h.t.Errorf("got %d tries, want 3", tries)
			}
			h.As("marguerite").Terminal(`passwd`).Answer(first, weak, weak, second, second).WantSuccess()
			h.SSHPassword("marguerite", second).WantSuccess()
		},
		"holds each class to its length, for root too": func(h host) {
			const random = "q7#Vz!m2Xk$9wJ4&"
			h.AddUser("plain", "")
			h.AddUser("boss", "", "sudo")
			h.AddUser("svc-db", "")
			for user, length := range map[string]int{"plain": 12, "boss": 14, "root": 14, "svc-db": 16} {
				h.PasswdByRoot(user, random[:length-1]).WantFailure("4.A.I")
				h.Chpasswd(user, random[:length-1]).WantFailure("4.A.I")
				h.Chpasswd(user, random[:length]).WantSuccess()
			}
		},
		"counts code points": func(h host) {
			h.AddUser("ivan", first)
			h.Passwd("ivan", first, "жцщъэфхбюд").WantFailure("has 10 characters and needs 12")
			h.Passwd("ivan", first, "жцщ7ъэфх#бюд").WantSuccess()
		},
		"remembers the current password and ones set around PAM": func(h host) {
			h.AddUser("hist", first)
			h.Passwd("hist", first, first).WantFailure(reused)
			h.SetPassword("hist", second)
			h.Passwd("hist", second, third).WantSuccess()
			for _, old := range []string{first, second, third} {
				h.Chpasswd("hist", old).WantFailure(reused)
			}
		},
		"leaves history alone when the change does not happen": func(h host) {
			h.AddUser("typo", first)
			h.As("typo").Terminal(`passwd`).Answer(first, second, third).WantFailure("do not match")
			h.Must(`cp /etc/pam.d/common-password /root/stack
				sed -i '/pam_uwpolicy.so check/a password requisite pam_exec.so quiet /bin/false' /etc/pam.d/common-password`)
			h.Passwd("typo", first, second).WantFailure("Retype")
			h.Must(`cp /root/stack /etc/pam.d/common-password`)
			h.Passwd("typo", first, second).WantSuccess()
		},
		"treats odd names like any other": func(h host) {
			for _, user := range []string{`a#b`, `dom\user`, `j.doe@example.edu`} {
				h.Must(`useradd -m -d "/home/odd$$" "odd$$"
					for file in /etc/passwd /etc/shadow; do
						rest=$(sed -n "s/^odd$$://p" $file); sed -i "/^odd$$:/d" $file; printf '%s:%s\n' "$1" "$rest" >>$file
					done`, user)
				h.Chpasswd(user, "short").WantFailure("needs 12")
				h.Chpasswd(user, first).WantSuccess()
				h.Chpasswd(user, first).WantFailure(reused)
				h.Input(wrong+"\n").Run(`pamtester sshd "$1" authenticate`, user).WantFailure()
				h.wantCount(user, 1, false)
			}
			h.Chpasswd(`j.doe@example.edu`, "tuba j.doe gravel onion").WantFailure("account name")
		},
		"lets a two-letter name's letters through": func(h host) {
			h.AddUser("al", first)
			h.Passwd("al", first, second).WantSuccess()
		},
		"names what is wrong with bad input, and loses nothing": func(h host) {
			h.AddUser("edge", first)
			h.Chpasswd("edge", strings.Repeat("x7 gravel ", 70)).WantFailure("511")
			h.Input("edge:gravel \xff\xfe onion tuba mist\n").Run(`chpasswd`).WantFailure("UTF-8")
			h.SSHPassword("edge", strings.Repeat("\xff", 5000)).WantFailure()
			h.SSHPassword("edge", first).WantSuccess()
		},
	})
}

func TestNoPasswordIsStoredOrLogged(t *testing.T) {
	h := start(t)
	h.AddUser("alice", first)
	h.Passwd("alice", first, "refused-one").WantFailure()
	h.Passwd("alice", first, second).WantSuccess()
	h.SSHPassword("alice", wrong).WantFailure()
	h.SSHPassword("alice", second).WantSuccess()
	h.Run(`cat /var/lib/uwpolicy/uwpolicy.db*; journalctl -o export`).WantSuccess("password_changed").
		WantNo(first, second, wrong, "refused-one", "$y$", "$6$")
}

func TestAUserCantTestGuessesAgainstHistory(t *testing.T) {
	h := start(t)
	h.AddUser("alice", first)
	h.AddUser("bob", first)
	h.WriteFile("/etc/pam.d/probe", "password requisite pam_uwpolicy.so check\npassword required pam_permit.so\n", 0o644)
	h.As("alice").Input(first + "\n").Run(`uwpolicy check --user alice`).WantSuccess()
	h.As("alice").Input(first + "\n").Run(`pamtester probe alice chauthtok`).WantFailure().WantNo(reused)
	h.Input(first + "\n").Run(`pamtester probe alice chauthtok`).WantFailure(reused)
	h.As("alice").Run(`uwpolicy status bob`).WantCode(2, "only root")
}

func TestAuditModeOnlyWarns(t *testing.T) {
	h := start(t, testhost.Policy("mode = \"audit\"\n"+lockAtThree))
	h.AddUser("alice", first)
	h.Passwd("alice", first, "Luncheon2026").WantSuccess("Warning").WantNo("not changed")
	h.guess("alice", 3)
	h.SSHPassword("alice", "Luncheon2026").WantSuccess()
	h.wantEvents("alice", "locked", 1)
	h.wantEvents("alice", "password_refused", 1)
	h.PasswdByRoot("alice", second).WantSuccess()
	h.SSHPassword("alice", second).WantSuccess()
}

func TestABrokenPolicyFileIsRefusedWithItsLine(t *testing.T) {
	h := start(t, testhost.Policy("[rules]\nmin_length = 30"))
	h.AddUser("alice", first)
	h.WriteFile("/etc/uwpolicy/policy.toml", "[rules]\nmin_lenght = 13\n", 0o644)
	h.Run(`uwpolicy validate`).WantFailure("line 2", "min_length")
	h.Run(`systemctl reload uwpolicy`).WantFailure()
	h.Passwd("alice", first, second).WantFailure("needs 30")
}

//go:build host

// Package policy tests the commands that ask the daemon about the policy in force.
package policy

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

const (
	oldPassword = "q7#Zx2&Vk9%Jw4*Gf8="
	sitePolicy  = `standards = ["utep"]
[classes]
privileged = ["@admins"]
[[exceptions]]
account = "scanner"
rule = "max_age"
reason = "vendor appliance"
`
)

func TestCommandsFollowThePolicyInForce(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay(), testhost.Policy(sitePolicy))
	h.AddUser("alice", oldPassword, "admins")
	h.AddUser("scanner", oldPassword)
	h.Must(`usermod -c "Alice Kowalczyk" alice`)

	t.Run("check", func(t *testing.T) {
		h := h.For(t)
		h.Input("!w2tULeM#b4s\n").Run("uwpolicy check").WantCode(0, "ok")
		h.Input("!w2tULeM#b4s\n").Run("uwpolicy check --class PRIVILEGED").WantCode(1, "needs 17")
		h.As("alice").Input("q7#Kowalczyk\n").Run("uwpolicy check --user alice").
			WantCode(1, "needs 17", "personal information", "UTEP Standard 15").WantNo("Kowalczyk")
		h.As("alice").Input("x\n").Run("uwpolicy check --user scanner").WantCode(2)
		h.Input("x\n").Run("uwpolicy check --user nobody-here").WantCode(2, "nobody-here")
	})

	t.Run("an ordinary user's long batch", func(t *testing.T) {
		result := h.For(t).As("alice").Input(strings.Repeat("!w2tULeM#b4s\nq7#Zx2^Vk\n", 125)).Run("uwpolicy check --batch").WantCode(1)
		if result.Stdout != strings.Repeat("ok\nrefused allowed_specials\n", 125) {
			t.Errorf("got:\n%.300s", result.Output)
		}
	})

	t.Run("explain", func(t *testing.T) {
		h := h.For(t)
		h.As("alice").Run("uwpolicy explain alice").WantCode(0, "at least 17 characters", "15.1.c.ii: privileged accounts", "recorded", "outside")
		type rule struct{ Rule string }
		var scanner struct{ Rules []rule }
		h.Run("uwpolicy explain scanner --json").JSON(&scanner)
		if slices.Contains(scanner.Rules, rule{"max_age"}) || !slices.Contains(scanner.Rules, rule{"history"}) {
			t.Errorf("got %v", scanner.Rules)
		}
	})

	t.Run("passwd accepts what generate prints", func(t *testing.T) {
		h := h.For(t)
		h.Passwd("alice", oldPassword, h.As("alice").Must("uwpolicy generate --user alice")).WantSuccess("17")
	})

	t.Run("with no daemon", func(t *testing.T) {
		h := h.For(t)
		h.Must("systemctl stop uwpolicy.socket uwpolicy.service")
		h.As("alice").Input(oldPassword).Run("uwpolicy check").WantCode(2, "daemon")
		h.As("alice").Input(oldPassword).Run("uwpolicy check --standard uwm").WantCode(0, "ok")
		h.As("alice").Run("uwpolicy validate").WantCode(0, "utep")
	})
}

func TestPasswdTakesTheLongestPasswordThatCheckAccepts(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.NoFailureDelay(), testhost.Policy("standards = []"))
	h.AddUser("alice", oldPassword)
	longest := strings.Repeat(oldPassword, 30)[:511]
	h.Chpasswd("alice", longest+"x").WantFailure("511 bytes")
	h.Passwd("alice", oldPassword, longest).WantSuccess()
	h.SSHPassword("alice", longest).WantSuccess()
}

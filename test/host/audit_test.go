//go:build host

package host

import (
	"slices"
	"strings"
	"testing"
)

func TestAuditSaysWhoAndFromWhere(t *testing.T) {
	t.Parallel()
	h := adminHost(t, adminQuickLock, []string{"alice", "bob"})
	h.AddUser("carol", adminPassword, "sudo")
	follower := h.Terminal("uwpolicy audit --follow --event unlocked")
	adminLock(h.From("127.0.0.77"), "alice")
	h.As("carol").Terminal("sudo uwpolicy unlock alice").Answer(adminPassword).WantSuccess()
	follower.Expect("unlocked account=alice actor=carol")
	follower.HangUp()

	events := adminEvents(t, h, "--user", "alice", "--since", "1h", "--event", "failure,locked", "--event", "Unlocked")
	var names []string
	for _, event := range events {
		names = append(names, event.Event)
	}
	if !slices.Equal(names, []string{"failure", "failure", "failure", "locked", "unlocked"}) {
		t.Fatalf("alice's events are %v", names)
	}
	if e := events[3]; e.Source != "127.0.0.77" || e.Service != "sshd" || e.Clause == "" || !slices.Equal(e.Rules, []string{"lock_after"}) {
		t.Errorf("the lock is %+v", e)
	}
	h.Run("uwpolicy audit --json --event unlocked").WantSuccess(`"source":""`, `"tty":""`, `"rules":[]`, `"audit_mode":false`)
	h.Run("uwpolicy audit --until 1h").WantSuccess("No event matches")
	h.Run("uwpolicy audit --since soon").WantCode(2, "--since")
	h.Run("uwpolicy audit --event lokced").WantSuccess(`no event is named "lokced"`)
	h.Eventually("the journal has the unlock", func() bool {
		return h.Must("journalctl -o cat UWPOLICY_EVENT=unlocked UWPOLICY_ACCOUNT=alice UWPOLICY_ACTOR=carol") != ""
	})
	h.Must("userdel --force alice")
	if len(adminEvents(t, h, "--user", "alice", "--event", "locked")) != 1 {
		t.Error("a deleted account's events are gone")
	}
}

func TestAuditKeepsOrdersThroughAFlood(t *testing.T) {
	t.Parallel()
	const most = 20
	h := adminHost(t, "[audit]\nmax_events = 20\n", []string{"alice"})
	h.Must("uwpolicy attest alice training")
	h.Must("for try in $(seq 45); do echo wrong | pamtester -I rhost=127.0.0.9 sshd alice authenticate || true; done")
	h.Eventually("the trail is pruned", func() bool { return len(adminEvents(t, h)) == most })
	if len(adminEvents(t, h, "--event", "attested")) != 1 {
		t.Error("the flood pushed out an administrator's action")
	}
	h.SetPolicy("[audit]\nkeep = '1s'\n")
	h.Eventually("old events are pruned", func() bool { return len(adminEvents(t, h)) == 0 })
}

func TestAuditFeedsFail2ban(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mode = 'enforce'", []string{"alice"}, adminTools)
	const hostile = `x" uwpolicy[1]  failure source="127.0.0.66" y`
	h.Must(`printf '%s:x:4000:4000::/:/bin/sh\n' "$1" >>/etc/passwd; printf '%s:*:20000::::::\n' "$1" >>/etc/shadow`, hostile)
	guess := func(source, user string) {
		h.Input("wrong\n").Run(`pamtester -I rhost="$1" sshd "$2" authenticate`, source, user).WantFailure()
	}
	h.From("127.0.0.21").SSHPassword("alice", "wrong").WantFailure()
	guess("127.0.0.22", hostile)
	guess("::1", "alice")
	// None of these may get an address banned.
	h.From("127.0.0.23").SSHPassword("alice", adminPassword).WantSuccess()
	guess("", hostile)
	guess("localhost", "alice")
	guess(`x" uwpolicy[1]: failure source="127.0.0.66" `, "alice")
	guess("\nuwpolicy[1]: failure source=\"127.0.0.66\"", "alice")
	h.Eventually("the journal has every failure", func() bool {
		return h.Must("journalctl -o cat UWPOLICY_EVENT=failure | wc -l") == "7"
	})
	h.Must("journalctl -o short -t uwpolicy >/tmp/syslog")
	h.As("alice").Must(`logger --id=1 -t uwpolicy 'failure source="127.0.0.66" account="alice"'`)

	want := []string{"127.0.0.21", "127.0.0.22", "::1"}
	for _, log := range []string{"systemd-journal", "/tmp/syslog"} {
		if banned := strings.Fields(h.Must(`fail2ban-regex --out ip "$1" uwpolicy`, log)); !slices.Equal(banned, want) {
			t.Errorf("in %s the filter finds %q, want %q", log, banned, want)
		}
	}
}

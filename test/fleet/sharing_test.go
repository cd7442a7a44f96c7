//go:build host

package fleet

import (
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

func TestFleetSharesState(t *testing.T) {
	t.Parallel()
	hubHost := startDatabaseHost(t)
	memberHost := testhost.Start(t, testhost.NoFailureDelay(), testhost.SameNetworkAs(hubHost))
	for _, h := range []*testhost.Host{hubHost, memberHost} {
		for _, name := range []string{"alice", "bob", "carol", "dave", "erin"} {
			h.AddUser(name, first)
		}
	}
	step := func(name string, run func(t *testing.T, hub, member *testhost.Host)) {
		if !t.Run(name, func(t *testing.T) { run(t, hubHost.For(t), memberHost.For(t)) }) && strings.HasPrefix(name, "set-up") {
			t.FailNow()
		}
	}
	step("set-up refuses bad input and changes nothing", badSetUp)
	step("set-up takes three commands", setUp)
	step("seven and seven lock both", sevenAndSeven)
	step("a member's orders stay on it", memberOrders)
	step("history", sharedHistory)
	step("dismissal", dismissal)
	step("an account that one host lacks", missingAccount)
	step("records", fleetRecords)
	step("revocation", revocation)
}

func badSetUp(_ *testing.T, hub, member *testhost.Host) {
	for url, cause := range map[string]string{
		"postgres://uwpolicy:wrong-secret@127.0.0.1/uwpolicy":   "password authentication failed",
		"postgres://uwpolicy:wrong-secret@127.0.0.1:1/uwpolicy": "connection refused",
		"postgres://uwpolicy:wrong-secret@127.0.0.1:x/uwpolicy": "can't be read",
		"mysql://uwpolicy:wrong-secret@127.0.0.1/uwpolicy":      "can't be read",
	} {
		hub.Run(`uwpolicy hub init --database-url "$1" --name 127.0.0.1`, url).WantCode(2, cause).WantNo("wrong-secret")
	}
	hub.Run(`uwpolicy hub init --database-url "$1" --name https://hub/`, databaseURL).WantCode(2, "is not a host's name")
	hub.Must(`test ! -e /var/lib/uwpolicy-hub; ! systemctl is-enabled uwpolicy-hub`)
	hub.Run("uwpolicy hub invite").WantCode(2, "not a hub")
	member.Run("uwpolicy join nonsense").WantCode(2, "not a token")
	member.Run("uwpolicy leave").WantCode(2, "not in a fleet")
}

func setUp(t *testing.T, hub, member *testhost.Host) {
	hub.Must(`uwpolicy hub init --database-url "$1" --name localhost`, databaseURL)
	hub.Run(`cat /proc/$(systemctl show -P MainPID uwpolicy-hub)/cmdline; journalctl -u uwpolicy-hub`).WantSuccess("--hub").WantNo(databasePassword)
	guess(member, "erin", 2)

	member.Run(`uwpolicy join "$1"`, hub.Must("uwpolicy hub invite --valid-for 1ms")).WantCode(2, "expired")
	var invited struct{ Token, Expires string }
	hub.Run("uwpolicy hub invite --json").WantSuccess().JSON(&invited)
	want(t, "the token's expiry is given", invited.Expires != "", true)
	token := invited.Token
	member.Run(`uwpolicy join "$1"`, token[:len(token)-5]).WantCode(2, "cut short")
	hub.Run(`uwpolicy join "$1"`, token).WantSuccess("administrator")
	member.Run(`uwpolicy join "$1"`, token).WantCode(2, "used already")
	member.Run("uwpolicy membership").WantCode(1, "not in a fleet")

	member.Input(hub.Must("uwpolicy hub invite") + "\r\n").Run("uwpolicy join -").WantSuccess("member")
	member.Run(`uwpolicy join "$1"`, hub.Must("uwpolicy hub invite")).WantCode(2, "already")
	hub.Run("uwpolicy hub hosts").WantSuccess(hub.Name, member.Name)
	want(t, "failures from before joining", statusOf(hub, "--fleet", "erin").Failures, 2)
}

func sevenAndSeven(t *testing.T, hub, member *testhost.Host) {
	guess(hub, "alice", 7)
	guess(member, "alice", 7)
	for _, h := range []*testhost.Host{hub, member} {
		awaitMarker(h, "alice", true)
		h.SSHPassword("alice", first).WantFailure()
		h.SSHKey("alice").WantSuccess()
		awaitDelivery(h)
		want(t, "status", statusOf(h, "alice"), status{Locked: true, Failures: 14})
		want(t, "locked events on a host", countEvents(h, "--user", "alice", "--event", "locked"), 1)
	}
	want(t, "locked events in the fleet", countEvents(hub, "--fleet", "--user", "alice", "--event", "locked"), 1)

	hub.Must("uwpolicy unlock alice")
	awaitMarker(member, "alice", false)
	member.SSHPassword("alice", first).WantSuccess()
}

func memberOrders(t *testing.T, hub, member *testhost.Host) {
	guess(member, "bob", 14)
	awaitMarker(hub, "bob", true)
	member.Run("uwpolicy unlock bob").WantSuccess("this host alone")
	guess(hub, "bob", 1)
	member.SSHPassword("bob", first).WantSuccess()
	member.Run("uwpolicy disable bob").WantSuccess("this host alone")
	member.Run("uwpolicy account set bob --end-date 2099-01-01").WantSuccess("this host alone")
	member.Input("account,end_date\nbob,none\n").Run("uwpolicy account import -").WantSuccess("this host alone")
	member.Run("uwpolicy account set bob --personal Fido").WantSuccess().WantNo("this host alone")
	hub.Run("uwpolicy unlock daemon").WantSuccess("does not share", "--fleet")
	awaitDelivery(hub, member)
	want(t, "the fleet's bob", statusOf(hub, "--fleet", "bob"), status{Locked: true, Failures: 15})
	hub.SSHKey("bob").WantSuccess()

	for _, command := range []string{"status --fleet bob", "audit --fleet", "report --fleet", "unlock --fleet bob", "hub invite", "hub hosts", "hub revoke host1"} {
		member.Run("uwpolicy "+command).WantCode(2, "only a hub's host")
	}
	hub.As("bob").Run("uwpolicy status --fleet").WantCode(2, "only root")
}

func sharedHistory(_ *testing.T, hub, member *testhost.Host) {
	hub.Passwd("carol", first, second).WantSuccess()
	hub.Passwd("carol", second, third).WantSuccess()
	awaitDelivery(hub)
	member.Passwd("carol", first, second).WantFailure("used before")
	member.Passwd("carol", first, third).WantSuccess()

	hub.Must("uwpolicy expire carol --compromised")
	member.Eventually("shadow forces a change", func() bool { return member.Run(`grep -q '^carol:[^:]*:0:' /etc/shadow`).OK() })
}

func dismissal(_ *testing.T, hub, member *testhost.Host) {
	session := member.Terminal(`ssh -t -o StrictHostKeyChecking=no "dave@$1" 'echo inside; sleep 600'`, member.Address)
	session.Expect("assword:")
	session.Send(first)
	session.Expect("inside")
	hub.Must("uwpolicy depart dave --for-cause")
	session.Wait().WantFailure()
	member.SSHKey("dave").WantFailure()
	member.Must(`grep -q '^dave:.*:1:$' /etc/shadow`)

	hub.Must("uwpolicy enable dave")
	awaitMarker(member, "dave", false)
	member.SSHKey("dave").WantSuccess()
}

func missingAccount(_ *testing.T, hub, member *testhost.Host) {
	member.AddUser("frank", first)
	member.SSHKey("frank").WantSuccess()
	awaitDelivery(member)
	hub.Must("uwpolicy disable frank")
	awaitMarker(member, "frank", true)
	hub.Run("uwpolicy disable nobody-at-all").WantCode(2, "no host of the fleet")

	hub.AddUser("frank", first)
	awaitMarker(hub, "frank", true)
	hub.SSHPassword("frank", first).WantFailure()
}

func fleetRecords(t *testing.T, hub, member *testhost.Host) {
	member.Must("usermod -aG sudo erin")
	member.SSHKey("erin").WantSuccess()
	awaitDelivery(member)
	hub.Run("uwpolicy report --fleet --format json").WantCode(1, `"erin"`, "No second factor covers its logins, on "+member.Name).WantNo(`"account": "root"`)
	hub.Run("uwpolicy status --fleet").WantSuccess("bob")
	hub.Run("uwpolicy audit --fleet --user alice --event failure").WantSuccess("host="+hub.Name, "host="+member.Name)
	want(t, "failures in the fleet's trail", countEvents(hub, "--fleet", "--user", "alice", "--event", "failure"), 14)
}

func revocation(t *testing.T, hub, member *testhost.Host) {
	hub.Must(`uwpolicy hub revoke "$1"`, member.Name)
	member.Eventually("its live stream ends", func() bool { return strings.Contains(membershipOf(member).Problem, "revoked") })
	member.Run("uwpolicy doctor").WantCode(1, "fleet: ", "revoked")
	guess(member, "alice", 3)
	want(t, "a revoked host's failures", statusOf(hub, "--fleet", "alice").Failures, 0)
	member.SSHPassword("alice", first).WantSuccess()

	member.Must("uwpolicy leave")
	join(hub, member, "--admin")
	want(t, "a count after joining again", statusOf(member, "--fleet", "erin").Failures, 2)
}

//go:build host

package fleet

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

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
	step("a roster with a name that only the member has", roster)
	step("each host's own state", ownState)
	step("invitations and secrets", secrets)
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
	hub.Run("uwpolicy report --fleet --format json").WantCode(1, `"erin"`, "No second factor covers its logins", "ssh password, on "+member.Name).WantNo(`"account": "root"`)
	hub.Run("uwpolicy status --fleet").WantSuccess("bob")
	hub.Run("uwpolicy audit --fleet --user alice --event failure").WantSuccess("host="+hub.Name, "host="+member.Name)
	want(t, "failures in the fleet's trail", countEvents(hub, "--fleet", "--user", "alice", "--event", "failure"), 14)
}

func roster(_ *testing.T, hub, member *testhost.Host) {
	member.AddUser("grace", first)
	member.SSHKey("grace").WantSuccess()
	awaitDelivery(member)
	const list = "account,end_date\nerin,2099-01-01\nGRACE,2020-01-01\n"
	hub.Input(list+"nobody-at-all,2020-01-01\n").Run("uwpolicy account import -").WantCode(2, "nothing was imported", "line 4")
	hub.Run("uwpolicy status erin").WantNo("2099")
	hub.Input(list).Run("uwpolicy account import - --wait").WantSuccess("Changed: 2", "Disabled at once: grace", "2 of 2")
	member.SSHKey("grace").WantFailure()
	member.Run("uwpolicy status erin").WantSuccess("2099")
	hub.Run("uwpolicy depart grace --cancel --wait").WantSuccess()
	member.SSHKey("grace").WantSuccess()
	hub.Run("uwpolicy account set grace --end-date 2098-01-01 --wait").WantSuccess("Updated grace")
	member.Run("uwpolicy status grace").WantSuccess("2098")
}

const withMetrics = "[metrics]\nlisten = '%s:9477'\n"

func scrape(h *testhost.Host) string {
	client := &http.Client{Transport: &http.Transport{DialContext: h.Dial, DisableKeepAlives: true}, Timeout: time.Minute}
	reply, err := client.Get("http://" + h.Address + ":9477/metrics")
	if err != nil {
		return ""
	}
	defer reply.Body.Close()
	text, _ := io.ReadAll(reply.Body)
	return string(text)
}

func awaitMetrics(h *testhost.Host, lines ...string) {
	for _, line := range lines {
		h.Eventually("the metrics have "+line, func() bool { return strings.Contains(scrape(h), "\n"+line+"\n") })
	}
}

func ownState(t *testing.T, hub, member *testhost.Host) {
	hub.Run("uwpolicy depart dave --wait").WantSuccess("2 of 2")
	member.Must("uwpolicy enable dave")
	hub.SetPolicy(fmt.Sprintf(withMetrics, hub.Address))
	member.SetPolicy("mode = 'audit'\nstandards = []\n" + fmt.Sprintf(withMetrics, member.Address))
	hub.Eventually("the drift shows", func() bool { return hub.Run(`uwpolicy hub hosts | grep "^$1 .*audit,policy"`, member.Name).OK() })
	want(t, "a leaver whom root has reopened is disabled", statusOf(hub, "--fleet", "dave").Disabled, false)
	hub.Run("uwpolicy report --fleet").WantCode(1, "are in audit mode: "+member.Name, "still open, on "+member.Name).WantNo("No account falls short")

	awaitMetrics(member, "uwpolicy_fleet_connected 1", "uwpolicy_healthy 1")
	awaitMetrics(hub, "uwpolicy_hub_up 1", "uwpolicy_hub_hosts 2", `uwpolicy_hub_hosts_drifting{kind="audit"} 1`)
	rules, err := os.ReadFile(testhost.Checkout(t) + "/docs/fleet-alerts.yml")
	names, served := regexp.MustCompile(`uwpolicy_\w+`).FindAllString(string(rules), -1), scrape(hub)
	want(t, "the example alerts name metrics", err == nil && len(names) > 0, true)
	for _, name := range names {
		want(t, name+" is served", strings.Contains(served, "# TYPE "+name+" "), true)
	}

	member.SetPolicy(fmt.Sprintf(withMetrics, member.Address))
	member.Must("systemctl stop uwpolicy.socket uwpolicy")
	hub.Run("uwpolicy disable dave --wait=2s").WantCode(1, "1 of 2", "Missing: "+member.Name)
	hub.Eventually("the report names it", func() bool { return hub.Run(`uwpolicy report --fleet | grep "are silent.*$1"`, member.Name).OK() })
	member.Must("systemctl start uwpolicy.socket uwpolicy")
	hub.Run("uwpolicy hub reach dave --wait").WantSuccess("2 of 2")
	member.SSHKey("dave").WantFailure()
}

func secrets(_ *testing.T, hub, _ *testhost.Host) {
	var invited struct{ Token, ID string }
	hub.Run("uwpolicy hub invite --json").WantSuccess().JSON(&invited)
	hub.Run("uwpolicy hub invitations").WantSuccess(invited.ID).WantNo(invited.Token)
	hub.Input(invited.Token + "\r\n").Run("uwpolicy hub withdraw -").WantSuccess(invited.ID)
	hub.Run("uwpolicy hub invitations").WantSuccess().WantNo(invited.ID)
	hub.Must("uwpolicy hub replace-operator; uwpolicy hub replace-key; systemctl restart uwpolicy-hub")
	hub.Run("uwpolicy unlock alice --wait").WantSuccess("2 of 2")
}

func revocation(t *testing.T, hub, member *testhost.Host) {
	hub.Must(`uwpolicy hub revoke "$1"`, member.Name)
	member.Eventually("its live stream ends", func() bool { return strings.Contains(membershipOf(member).Problem, "revoked") })
	member.Run("uwpolicy doctor").WantCode(1, "fleet: ", "revoked")
	awaitMetrics(member, "uwpolicy_fleet_cut_off 1", "uwpolicy_healthy 0")
	guess(member, "alice", 3)
	want(t, "a revoked host's failures", statusOf(hub, "--fleet", "alice").Failures, 0)
	member.SSHPassword("alice", first).WantSuccess()

	member.Must("uwpolicy leave")
	join(hub, member, "--admin")
	want(t, "a count after joining again", statusOf(member, "--fleet", "erin").Failures, 2)
}

//go:build host

package fleet

import (
	"testing"

	"uwpolicy/test/testhost"
)

func TestAFleetOfTheLastReleaseIsUpgradedAndRestored(t *testing.T) {
	t.Parallel()
	hub := startDatabaseHost(t, testhost.WithoutPackage())
	member := testhost.Start(t, testhost.NoFailureDelay(), testhost.SameNetworkAs(hub), testhost.WithoutPackage())
	for _, h := range []*testhost.Host{hub, member} {
		for _, name := range []string{"alice", "bob", "carol", "dave"} {
			h.AddUser(name, first)
		}
		h.InstallReleased().WantSuccess()
		h.SetPolicy("standards = []\n[rules]\nlock_after = 5\nlock_for = \"1h\"\n")
	}
	hub.Must(`uwpolicy hub init --database-url "$1" --name "$2"`, databaseURL, hub.Address)
	join(hub, hub)
	join(hub, member, "--admin")
	guess(member, "alice", 2)
	hub.Must("uwpolicy disable bob")
	awaitMarker(member, "bob", true)
	awaitDelivery(hub, member)
	hub.Must(`pg_dump "$1" >/root/released.sql`, databaseURL)

	t.Log("The hub's host is upgraded first.")
	hub.Install().WantSuccess()
	hub.Eventually("the hub shows the member that is yet to be", func() bool {
		return hub.Run(`uwpolicy hub hosts | grep "^$1 .*unreported"`, member.Name).OK()
	})
	guess(member, "alice", 1)
	guess(hub, "alice", 1)
	awaitDelivery(hub, member)
	want(t, "the count across the upgrade", statusOf(hub, "--fleet", "alice").Failures, 4)
	want(t, "an order from before it", statusOf(hub, "--fleet", "bob").Disabled, true)
	member.Must("uwpolicy enable bob")
	awaitMarker(hub, "bob", false)
	hub.Run("uwpolicy depart carol --for-cause --wait").WantCode(1, "1 of 2", member.Name+" (its version does not confirm)")
	awaitMarker(member, "carol", true)
	hub.Must("uwpolicy unlock --fleet dave")

	t.Log("The database goes back to the last release's backup.")
	hub.Must("systemctl stop uwpolicy-hub")
	hub.As("postgres").Must(`cd /; dropdb uwpolicy; createdb -O uwpolicy uwpolicy`)
	hub.Run(`uwpolicy hub init --database-url "$1" --name "$2"`, databaseURL, hub.Address).WantCode(2, "holds no fleet")
	hub.Must(`psql -q -v ON_ERROR_STOP=1 "$1" </root/released.sql; systemctl start uwpolicy-hub`, databaseURL)
	awaitDelivery(hub, member)
	want(t, "alarms", countEvents(hub, "--fleet", "--event", "database_rolled_back"), 1)
	hub.Eventually("the dismissal is back", func() bool {
		return hub.Run(`uwpolicy status --fleet --json carol | grep '"account_ends": "'`).OK()
	})
	guess(member, "dave", 5)
	member.SSHPassword("dave", first).WantFailure()
	awaitMarker(hub, "dave", true)

	t.Log("Then the member is upgraded.")
	member.Install().WantSuccess()
	hub.Run("uwpolicy enable carol --wait").WantSuccess("2 of 2")
	member.SSHPassword("carol", first).WantSuccess()
	member.SSHPassword("bob", first).WantSuccess()
	hub.Run("uwpolicy hub hosts").WantSuccess().WantNo("unreported")
}

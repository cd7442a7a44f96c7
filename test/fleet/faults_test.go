//go:build host

package fleet

import (
	"strings"
	"sync"
	"testing"

	"uwpolicy/test/testhost"
)

const highLimit = "standards = []\n[rules]\nlock_after = 500\n"

func TestFleetCountsEachFailureOnceThroughFaults(t *testing.T) {
	t.Parallel()
	one := startDatabaseHost(t)
	two := testhost.Start(t, testhost.NoFailureDelay(), testhost.SameNetworkAs(one))
	far := testhost.Start(t, testhost.NoFailureDelay())
	hosts := []*testhost.Host{one, two, far}
	for _, h := range hosts {
		h.SetPolicy(highLimit)
		h.AddUser("alice", first)
		h.AddUser("bob", first)
	}
	startTwoHubs(one, two)
	line := connect(t, far, one, one.Address+":9476", two.Address+":9476")
	for _, h := range hosts {
		join(one, h)
	}

	total := 0
	guessDuring := func(fault func()) {
		const each = 4
		var running sync.WaitGroup
		for _, h := range hosts {
			running.Go(func() { guess(h, "alice", each) })
		}
		fault()
		running.Wait()
		total += each * len(hosts)
	}
	guessDuring(func() { one.Must("systemctl kill -s KILL uwpolicy-hub; systemctl stop uwpolicy-hub") })
	awaitDelivery(hosts...)
	want(t, "the hub that is left", membershipOf(one).ConnectedTo, two.Address+":9476")
	one.Must("systemctl start uwpolicy-hub")

	guessDuring(func() { one.Must("pg_ctlcluster $(ls /etc/postgresql) main restart -m immediate") })
	awaitDelivery(hosts...)

	// The hub takes these in, but the host never hears so and sends them again.
	line.deaf.Store(true)
	guessDuring(func() {})
	line.cut.Store(true)
	guessDuring(func() { one.Must("uwpolicy disable bob") })
	far.SSHPassword("bob", first).WantSuccess()
	far.PowerCut()
	guess(far, "alice", 1)
	total++
	if membershipOf(far).Queued == 0 {
		t.Error("a host that is cut off has queued nothing")
	}
	line.mend()

	awaitDelivery(hosts...)
	awaitMarker(far, "bob", true)
	want(t, "the fleet's count", statusOf(two, "--fleet", "alice").Failures, total)
	want(t, "the fleet's trail", countEvents(two, "--fleet", "--user", "alice", "--event", "failure"), total)
	for _, h := range hosts {
		h.Eventually("its count is the fleet's", func() bool { return statusOf(h, "alice").Failures == total })
	}
	one.Run(`uwpolicy hub remove "$1"`, two.Address).WantSuccess("rm -r /var/lib/uwpolicy-hub", "database's password")
}

// startTwoHubs has the first use PostgreSQL's socket, and the second its port.
func startTwoHubs(one, two *testhost.Host) {
	one.As("postgres").Must(`cd /; psql -c "CREATE USER root IN ROLE uwpolicy" -c "ALTER USER root SET ROLE uwpolicy"`)
	one.Must(`uwpolicy hub init --database-url 'postgres:///uwpolicy?host=/run/postgresql' --name "$1"`, one.Address)

	const init = `uwpolicy hub init --database-url "$1" --name "$2"`
	two.Run(init, databaseURL, two.Address).WantCode(2, "--key")
	two.Input("not a key").Run(init+" --key -", databaseURL, two.Address).WantCode(2, "not a key file")
	two.Must("test ! -e /var/lib/uwpolicy-hub/hub.key")
	key := one.ReadFile("/var/lib/uwpolicy-hub/hub.key")
	two.Input(strings.ReplaceAll(key, "\n", "\r\n")).Must(init+" --key -", databaseURL, two.Address)
}

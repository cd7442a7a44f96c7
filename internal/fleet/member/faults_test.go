package member_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/fleet/member"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

const limitOfFive = "standards = []\n[rules]\nlock_after = 5\nlock_for = \"1h\""

func disable(h *Host, name string) { Must(h.Disable(AsRoot, &pb.DisableRequest{Account: name})) }
func enable(h *Host, name string)  { Must(h.Enable(AsRoot, &pb.EnableRequest{Account: name})) }

func hasFinding(status *pb.Status, rule string) bool {
	return slices.ContainsFunc(status.GetFindings(), func(f *pb.Violation) bool { return f.GetRule() == rule })
}

func events(h *Host, name string) int {
	return len(Must(h.Ledger.Store.Events(AsRoot, store.EventFilter{Events: []string{name}}, 0, 1<<40, 1000)))
}

// applied waits until each of the hosts has confirmed every order.
func (w *world) applied(hosts ...*Host) {
	w.t.Helper()
	w.deliver(hosts...)
	w.eventually("every host confirms the orders", func() bool { return int(w.hub.Reach().GetApplied()) == len(hosts) })
}

func TestOneHostsOrdersApplyInTheOrderGivenThroughAStall(t *testing.T) {
	w := newWorld(t, "")
	w.whileStalled(func() {
		enable(w.admin, "alice")
		time.Sleep(time.Second)
		disable(w.admin, "alice")
		time.Sleep(time.Second)
	})
	w.applied(w.admin, w.member)
	w.want("it is disabled everywhere", view(w.admin, "alice").Disabled() && view(w.member, "alice").Disabled() && w.hub.Status("alice").GetDisabled())
}

func TestAnOrderThatAnotherOvertakesIsReported(t *testing.T) {
	w := newWorld(t, "")
	w.admin.Member.Close()
	enable(w.admin, "alice")
	w.hub.Order("alice", true)
	w.admin.Stop()
	w.admin.Start()
	w.applied(w.admin, w.member)
	w.want("the later one holds", view(w.admin, "alice").Disabled() && view(w.member, "alice").Disabled())
	w.want("both trails say so", events(w.admin, store.EventOrderOvertaken) == 1 && len(w.hub.Events(store.EventOrderOvertaken)) == 1)
	told := Must(w.admin.ConfirmOrders(AsRoot, &pb.ConfirmOrdersRequest{})).GetOvertaken()
	w.want("and so does the next command", len(told) == 1 && strings.Contains(told[0], "alice"))
}

func TestAClockThatWasAheadSwallowsNoOrderAndNoFailure(t *testing.T) {
	w := newWorld(t, limitOfFive)
	w.hub.SetDatabaseClock(10 * time.Minute)
	w.hub.Order("alice", false)
	Call(w.hub, func(ctx context.Context, c Client) (any, error) {
		return c.Unlock(ctx, &pb.UnlockRequest{Account: "bob"})
	})
	w.applied(w.admin, w.member)

	w.hub.SetDatabaseClock(0)
	w.hub.Order("alice", true)
	fail(w.member, "bob", 30)
	w.applied(w.admin, w.member)
	w.want("the order holds", view(w.member, "alice").Disabled())
	w.want("every guess counts", w.hub.Status("bob").GetFailures() == 30 && locked(w.member, "bob"))
	enable(w.admin, "alice")
	w.applied(w.admin, w.member)
	w.want("and so does the next order", !view(w.member, "alice").Disabled())
}

func TestARollbackIsNoticedAndWhatItTookBackIsSentAgain(t *testing.T) {
	w := newWorld(t, limitOfFive)
	revoked := w.join(w.newHost(limitOfFive), true)
	token := w.hub.Invite(false)
	w.hub.SaveDatabase()
	late := w.newHost(limitOfFive)
	Must(late.Join(AsRoot, &pb.JoinRequest{Token: token}))
	Call(w.hub, func(ctx context.Context, c Client) (any, error) {
		Must(c.Revoke(ctx, &pb.RevokeRequest{Host: revoked.Membership().GetHostId()}))
		Must(c.Unlock(ctx, &pb.UnlockRequest{Account: "bob"}))
		return c.Depart(ctx, &pb.DepartRequest{Account: "alice", ForCause: true})
	})
	w.applied(w.admin, w.member, late)
	fail(w.member, "bob", 2)
	w.deliver(w.member)

	w.hub.Stop()
	w.hub.RollBack()
	w.hub.Start()
	for i := range 28 {
		w.member.Try("bob", false)
		w.want("the host keeps its own failures", view(w.member, "bob").Record.Lockout.Main.Failures >= 3+i)
	}
	w.eventually("each failure counts once", func() bool { return w.hub.Status("bob").GetFailures() == 30 })
	w.applied(w.admin, w.member, late)
	w.want("the trail has each once", len(w.hub.Events(store.EventFailure)) == 30)
	w.want("there is one alarm", len(w.hub.Events(store.EventDatabaseRolledBack)) == 1 && events(w.member, store.EventDatabaseRolledBack) == 1)
	w.want("the revocation is back", w.hub.Hosts()[revoked.Membership().GetHostId()].GetRevoked() != nil)
	w.want("the host that joined since is back", len(w.hub.Events(store.EventHostReadmitted)) == 1)
	_, err := w.newHost(limitOfFive).Join(AsRoot, &pb.JoinRequest{Token: token})
	w.want("its token is not", err != nil)
	w.want("the dismissal reaches a new host", view(w.join(w.newHost(limitOfFive), false), "alice").Disabled())
}

func TestAnOrdinaryMemberGivesBackADismissal(t *testing.T) {
	w := newWorld(t, "")
	w.hub.SaveDatabase()
	disable(w.admin, "alice")
	w.applied(w.admin, w.member)
	w.admin.Member.Close()
	w.hub.Stop()
	w.hub.RollBack()
	w.want("the hub forgets", os.Remove(filepath.Join(w.hub.Folder, "memory.json")) == nil)
	w.hub.Start()
	w.eventually("the member notices", func() bool { return w.member.Membership().GetRolledBack() != nil })
	w.want("the order reaches a new host", view(w.join(w.newHost(""), false), "alice").Disabled())
}

func TestALongQueueDrainsToADistantDatabaseAndOrdersArriveMeanwhile(t *testing.T) {
	t.Parallel()
	url, stop, err := cluster.Distant(Must(cluster.NewDatabase()), 30*time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	w := &world{t: t, hub: StartHub(t.TempDir(), url, "", nil, nil)}
	t.Cleanup(func() { w.hub.Stop() })
	h := w.join(w.newHost(""), false)
	h.Member.Close()
	fail(h, "alice", 220)
	w.hub.Order("bob", true)
	h.Stop()
	h.Start()
	w.applied(h)
	w.want("the order and every failure arrive", view(h, "bob").Disabled() && w.hub.Status("alice").GetFailures() == 220)

	w.want("what was taken is kept", len(Must(h.Ledger.Store.CountTaken(AsRoot))) > 0)
	w.want("but not for ever", member.ForgetTaken(AsRoot, h.Ledger.Store, time.Time{}, 10) == nil)
	for lane, count := range Must(h.Ledger.Store.CountTaken(AsRoot)) {
		w.want(fmt.Sprint("lane ", lane, " is within its bound"), count <= 10)
	}
}

func TestACloneIsNoticedAndLeavesWithoutHarm(t *testing.T) {
	for name, machineID := range map[string]string{"on another machine": "other", "with the same machine ID": ""} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.member.Stop()
			clone := w.member.Clone(t.TempDir(), machineID)
			w.member.Start()
			w.eventually("the original is back", func() bool { return w.member.Member.Answered("alice") })
			clone.Start()
			t.Cleanup(func() { clone.Stop() })
			w.eventually("the clone knows what it is", func() bool { return clone.Membership().GetCopy() })
			id := w.member.Membership().GetHostId()
			w.want("the fleet is told", len(w.hub.Events(store.EventHostCloned)) == 1 && slices.Contains(w.hub.Hosts()[id].GetDrift(), "copied"))
			disable(w.admin, "bob")
			w.eventually("it still hears of a dismissal", func() bool { return view(clone, "bob").Disabled() })

			w.want("it leaves as a copy", Must(clone.Leave(AsRoot, &pb.LeaveRequest{})).GetCopy())
			w.join(clone, false)
			fail(w.member, "alice", 2)
			fail(clone, "alice", 3)
			w.applied(w.admin, w.member, clone)
			w.want("both count", w.hub.Status("alice").GetFailures() == 5 && w.hub.Hosts()[id].GetRevoked() == nil)
		})
	}
}

func TestTheOriginalUndoesTheLeavingOfACloneThatNobodyHadNoticed(t *testing.T) {
	w := newWorld(t, "")
	w.member.Stop()
	clone := w.member.Clone(t.TempDir(), "")
	w.member.Start()
	w.eventually("the original is back", func() bool { return w.member.Member.Answered("alice") })
	clone.Start()
	t.Cleanup(func() { clone.Stop() })
	Must(clone.Leave(AsRoot, &pb.LeaveRequest{}))
	fail(w.member, "alice", 1)
	w.eventually("the original is still a member", func() bool { return w.hub.Status("alice").GetFailures() == 1 })
}

func TestTheFleetShowsHowEachHostStands(t *testing.T) {
	w := newWorld(t, "")
	lax := w.join(w.newHost("mode = \"audit\"\nstandards = []"), false)
	drift := func(h *Host) []string { return w.hub.Hosts()[h.Membership().GetHostId()].GetDrift() }
	w.eventually("the drift shows", func() bool { return slices.Contains(drift(lax), "audit") && slices.Contains(drift(lax), "policy") })
	w.want("but not on the others", !slices.Contains(drift(w.member), "policy"))
	w.want("its accounts fall short", hasFinding(w.hub.Status("alice"), "not_enforced"))

	id := lax.Membership().GetHostId()
	lax.Member.Close()
	disable(w.admin, "alice")
	w.applied(w.admin, w.member)
	w.eventually("the missing host is named", func() bool {
		missing := w.hub.Reach().GetMissing()
		return len(missing) == 1 && missing[0].GetId() == id && missing[0].GetSilent()
	})
	doubts := Call(w.hub, func(ctx context.Context, c Client) (*pb.HealthResponse, error) {
		return c.Health(ctx, &pb.HealthRequest{})
	}).GetFaults()
	w.want("the report is told", strings.Contains(fmt.Sprint(doubts), "are silent") && strings.Contains(fmt.Sprint(doubts), "audit mode"))
	w.want("the account is not shown as disabled", !w.hub.Status("alice").GetDisabled())
}

func TestACancelledDepartureReopensTheAccountEverywhere(t *testing.T) {
	w := newWorld(t, "")
	Must(w.admin.Depart(AsRoot, &pb.DepartRequest{Account: "alice"}))
	w.applied(w.admin, w.member)
	w.want("it has left", view(w.member, "alice").Disabled())
	Must(w.admin.CancelDeparture(AsRoot, &pb.CancelDepartureRequest{Account: "alice"}))
	w.applied(w.admin, w.member)
	w.want("it is back", !view(w.member, "alice").Disabled() && view(w.member, "alice").Record.Ends.IsZero())
}

func TestAnotherHostsFailuresAgeOutOfAWindow(t *testing.T) {
	w := newWorld(t, "standards = []\n[rules]\nlock_after = 3\nlock_window = \"10m\"")
	fail(w.admin, "alice", 2)
	w.deliver(w.admin)
	w.eventually("the member has the count", func() bool { return status(w.member, "alice").GetFailures() == 2 })
	w.hub.SetDatabaseClock(11 * time.Minute)
	w.member.Skip(11 * time.Minute)
	fail(w.member, "alice", 2)
	w.deliver(w.member)
	w.want("only the new ones count", !locked(w.member, "alice") && !w.hub.Status("alice").GetLocked() && status(w.member, "alice").GetFailures() == 2)
}

package member_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

// apart is far enough that nobody could doubt which of two orders came first.
const apart = time.Second

// A fastWorld has a database whose clock is ten minutes fast, and an administrator's host that can be cut off.
type fastWorld struct {
	*world
	network Network
}

func newFastWorld(t *testing.T) *fastWorld {
	t.Parallel()
	w := &fastWorld{world: &world{t: t}}
	w.hub = StartHub(t.TempDir(), Must(cluster.NewDatabase()), limitOfFive, nil, w.network.Front)
	t.Cleanup(func() { w.hub.Stop() })
	w.hub.SetDatabaseClock(10 * time.Minute)
	w.admin = w.join(w.newHost(limitOfFive), true)
	return w
}

// cutOff lasts until holds, or until the host gives up on its connection.
func (w *fastWorld) cutOff() {
	for _, line := range w.network.Lines() {
		line.Stall()
		line.Deafen()
	}
}

func (w *fastWorld) holds(disabled bool) {
	w.t.Helper()
	w.network.Mend()
	w.applied(w.admin)
	w.want("the later order holds on the host", view(w.admin, "alice").Disabled() == disabled)
	w.want("and on a new one", view(w.join(w.newHost(limitOfFive), false), "alice").Disabled() == disabled)
}

// corrections are the ways in which the clock can be set back.
var corrections = map[string]func(*fastWorld){
	"under a running hub": func(w *fastWorld) { w.hub.SetDatabaseClock(0) },
	"while the hub is stopped": func(w *fastWorld) {
		w.hub.Stop()
		w.hub.SetDatabaseClock(0)
		w.hub.Start()
	},
	"while the hub is replaced": func(w *fastWorld) {
		w.hub.Stop()
		w.hub.SetDatabaseClock(0)
		w.want("the hub forgets", os.Remove(filepath.Join(w.hub.Folder, "memory.json")) == nil)
		w.hub.Start()
	},
}

func TestALaterDisableWinsAfterTheClockIsSetBack(t *testing.T) {
	t.Parallel()
	for name, correct := range corrections {
		t.Run(name, func(t *testing.T) {
			w := newFastWorld(t)
			w.cutOff()
			w.hub.Order("alice", false)
			time.Sleep(apart)
			disable(w.admin, "alice")
			correct(w)
			w.holds(true)
			w.want("nothing was overtaken", len(w.hub.Events(store.EventOrderOvertaken)) == 0)
		})
	}
}

func TestAnEarlierEnableLosesAfterTheClockIsSetBack(t *testing.T) {
	w := newFastWorld(t)
	w.cutOff()
	enable(w.admin, "alice")
	w.hub.SetDatabaseClock(0)
	time.Sleep(apart)
	w.hub.Order("alice", true)
	w.holds(true)
}

func TestAnOrderThatWasLostYieldsToOneFromAfterTheClockWasSetBack(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"under a running hub", "while the hub is stopped"} {
		t.Run(name, func(t *testing.T) {
			w := newFastWorld(t)
			w.hub.SaveDatabase()
			enable(w.admin, "alice")
			w.applied(w.admin)
			w.admin.Member.Close()
			corrections[name](w)
			time.Sleep(apart)

			w.hub.Stop()
			w.hub.RollBack()
			w.hub.ForgetOrders()
			w.hub.Start()
			w.hub.Order("alice", true)
			w.admin.Stop()
			w.admin.Start()
			w.eventually("the host gives back what it has", func() bool { return w.admin.Membership().GetRolledBack() != nil })
			w.holds(true)
		})
	}
}

func TestAnUnlockLiftsALockFromBeforeTheClockWasSetBack(t *testing.T) {
	w := newFastWorld(t)
	fail(w.admin, "alice", 5)
	w.deliver(w.admin)
	w.hub.SetDatabaseClock(0)
	fail(w.admin, "bob", 1)
	w.deliver(w.admin)
	Must(w.admin.Unlock(AsRoot, &pb.UnlockRequest{Account: "alice"}))
	w.applied(w.admin)
	state := w.hub.Status("alice")
	w.want("the lock and its failures are gone", !state.GetLocked() && state.GetFailures() == 0 && !locked(w.admin, "alice"))
}

func TestWhatAHostDidLaterOutlastsAnOrderFromBeforeTheClockWasSetBack(t *testing.T) {
	w := newFastWorld(t)
	h := w.join(w.newHost(limitOfFive), false)
	h.Member.Close()
	enable(w.admin, "alice")
	Must(w.admin.Unlock(AsRoot, &pb.UnlockRequest{Account: "alice"}))
	w.applied(w.admin)

	w.hub.SetDatabaseClock(15 * time.Minute)
	w.hub.Order("bob", false)
	h.Skip(5 * time.Minute)
	fail(h, "alice", 5)
	disable(h, "alice")
	w.hub.SetDatabaseClock(5 * time.Minute)
	h.Stop()
	h.Start()
	w.applied(w.admin, h)
	w.want("root's disable on that host stays", view(h, "alice").Disabled())
	w.want("and so does its lock", locked(h, "alice") && events(h, store.EventUnlocked) == 0)
}

package member_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/admin/backup"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

// filesOf gives the host to back up or restore, while it is stopped.
func filesOf(h *Host) backup.Host {
	state := h.Ledger.State
	return backup.Host{
		State: state, Policy: filepath.Join(state, "policy.toml"), Standards: filepath.Join(state, "standards"),
		Pause: func(change func() error) error { return change() },
	}
}

func (w *world) save(h *Host) string {
	file := filepath.Join(w.t.TempDir(), "saved")
	Must(filesOf(h).Create(AsRoot, file, backup.CreateOptions{}))
	return file
}

func (w *world) lose(h *Host, files ...string) {
	for _, file := range files {
		w.want(file+" is lost", os.Remove(filepath.Join(h.Ledger.State, file)) == nil)
	}
}

func TestAQueuedOrderOutlivesARestore(t *testing.T) {
	w := newWorld(t, "")
	file := w.save(w.admin)
	w.admin.Member.Close()
	Must(w.admin.Depart(AsRoot, &pb.DepartRequest{Account: "bob", ForCause: true}))
	fail(w.admin, "alice", 3)
	w.admin.Stop()
	Must(filesOf(w.admin).Restore(AsRoot, backup.RestoreOptions{File: file}))
	w.admin.Start()
	w.deliver(w.admin)
	w.want("the hub has the order", w.hub.Status("bob").GetAccountEnds() != nil)
	w.want("each failure counts once", w.hub.Status("alice").GetFailures() == 3)
	w.eventually("the order reaches the member", func() bool { return view(w.member, "bob").Disabled() })
}

func TestWhatAMarkerGaveStaysOnTheHost(t *testing.T) {
	w := newWorld(t, "")
	h := StartHost(t.TempDir(), "", "alice", "bob", "carol")
	t.Cleanup(func() { h.Stop() })
	w.join(h, true)
	fail(h, "alice", 14)
	w.deliver(h)
	// With the fleet set aside, these orders are for this host alone.
	h.Ledger.SetFleet(nil)
	Must(h.Disable(AsRoot, &pb.DisableRequest{Account: "bob"}))
	Must(h.Depart(AsRoot, &pb.DepartRequest{Account: "carol", On: timestamppb.New(time.Now().Add(day))}))
	h.Stop()
	w.lose(h, ledger.DatabaseFile)
	Must(filesOf(h).Restore(AsRoot, backup.RestoreOptions{Empty: true}))
	h.Start()

	check := func() {
		w.deliver(h)
		w.want("the host keeps all three", locked(h, "alice") && view(h, "bob").Disabled() && !view(h, "carol").Record.Ends.IsZero())
		w.want("the fleet's count is as it was", w.hub.Status("alice").GetFailures() == 14)
		for _, name := range []string{"bob", "carol"} {
			state := Must(link.Decode(name, Must(h.Ledger.Store.Shared(AsRoot, name)).State))
			w.want("the fleet has no order for "+name, state.GetDisabled() == "" && state.GetEnding() == nil)
		}
	}
	check()
	Must(h.Leave(AsRoot, &pb.LeaveRequest{}))
	w.join(h, true)
	check()

	Must(h.Disable(AsRoot, &pb.DisableRequest{Account: "bob"}))
	w.eventually("a real order still travels", func() bool { return view(w.member, "bob").Disabled() })
}

func TestARebuiltMemberThatJoinsAgainSendsNothingTwice(t *testing.T) {
	w := newWorld(t, "")
	fail(w.member, "alice", 3)
	w.deliver(w.member)
	file := w.save(w.member)
	rebuilt := w.newHost("")
	rebuilt.Stop()
	Must(filesOf(rebuilt).Restore(AsRoot, backup.RestoreOptions{File: file}))
	rebuilt.Start()
	fail(rebuilt, "bob", 1)
	w.join(rebuilt, false)

	db := Must(store.OpenPostgres(AsRoot, w.hub.DatabaseURL))
	defer func() { _ = db.Close() }()
	failures := Must(db.Events(AsRoot, store.EventFilter{Events: []string{store.EventFailure}}, 0, Must(db.LastEventID(AsRoot)), 99))
	w.want("the trail has each failure once", len(failures) == 4)
	w.want("and so has the count", w.hub.Status("alice").GetFailures() == 3)
}

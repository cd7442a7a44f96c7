package backup

import (
	"context"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
)

func told(restored Restored, text string) bool {
	return slices.ContainsFunc(restored.Notices, func(n Notice) bool { return strings.Contains(n.Message, text) })
}

// A fleetState is all that a database holds for a fleet, beside its accounts.
type fleetState struct {
	outbox   []store.Outgoing
	shared   []store.Shared
	received string
}

func (w *world) fleetState() (s fleetState) {
	w.update(func(ctx context.Context, tx store.Queries) error {
		var errs [3]error
		s.outbox, errs[0] = tx.Outbox(ctx, 9)
		s.shared, errs[1] = tx.SharedAfter(ctx, "", 9)
		s.received, errs[2] = tx.Setting(ctx, "fleet_received")
		return errors.Join(errs[:]...)
	})
	return s
}

func TestARestoreKeepsThePresentPlaceInTheFleet(t *testing.T) {
	w, ordered := newWorld(t), time.Now().Truncate(time.Second)
	step := func(name string) {
		w.update(func(ctx context.Context, tx store.Queries) error {
			return errors.Join(tx.ForgetFleet(ctx), tx.Enqueue(ctx, []store.Outgoing{{Account: name, Entry: []byte(name)}, {Entry: []byte{}}}),
				tx.PutShared(ctx, store.Shared{Account: name, Version: 1, State: []byte(name)}), tx.PutSetting(ctx, "fleet_received", name))
		})
	}
	step("before")
	w.edit("bob", func(a *store.Dossier) { a.Fleet = &store.Adopted{Host: "old"} })
	w.save(CreateOptions{})
	step("after")
	w.edit("bob", func(a *store.Dossier) { a.Fleet = &store.Adopted{Host: "new", Access: ordered, State: 7} })

	present := w.fleetState()
	w.restore()
	if got := w.fleetState(); !reflect.DeepEqual(got, present) {
		t.Errorf("got %+v, want %+v", got, present)
	}
	if got := w.account("bob").Fleet; got.Host != "new" || !got.Access.Equal(ordered) || got.State != 0 {
		t.Errorf("bob has adopted %+v", got)
	}
}

func TestARebuiltMemberIsToldToJoin(t *testing.T) {
	const advice = "run `uwpolicy join`"
	w := newWorld(t)
	if w.save(CreateOptions{}); told(w.restore(), advice) {
		t.Error("a host that was never in a fleet is told to join")
	}
	w.write(w.path(link.MemberFile), "{}")
	if w.save(CreateOptions{}); told(w.restore(), advice) {
		t.Error("a member is told to join")
	}
	if w.check(os.Remove(w.path(link.MemberFile))); !told(w.restore(), advice) {
		t.Error("a rebuilt member is not told to join")
	}
}

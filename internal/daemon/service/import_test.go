package service_test

import (
	"os"
	"testing"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Were the missed edit on record as made, the old field would look like an
// administrator's own, and outlast the end date that it came from.
func TestAnEditThatShadowMissedIsNotTakenAsMade(t *testing.T) {
	w := newWorld(t, "", func(w *world) { w.addUser("alice", "") })
	ends := monday.Add(100 * day)
	w.setFacts(&pb.AccountFacts{Account: "alice", Ends: timestamppb.New(ends)})

	w.check(os.Remove(w.path(".pwd.lock")))
	w.check(os.Mkdir(w.path(".pwd.lock"), 0o700))
	w.setFacts(&pb.AccountFacts{Account: "alice", ClearEnds: true})
	want(w, "expiry while shadow can't be written", w.shadow("alice").Expire, shadow.DayOf(ends)+1)

	w.check(os.Remove(w.path(".pwd.lock")))
	w.pass(day)
	want(w, "expiry after the next sweep", w.shadow("alice").Expire, shadow.Empty)
}

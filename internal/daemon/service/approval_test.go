package service_test

import (
	"testing"

	pb "uwpolicy/proto/uwpolicy/v1"
)

func TestOfTwoOverlappingChangesOnlyTheOneInShadowIsRemembered(t *testing.T) {
	for name, winner := range map[string]int{"the first": 1, "the second": 2} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			loser := 3 - winner
			for _, next := range []int{1, 2} {
				must(w.CheckChange(w.root, &pb.CheckChangeRequest{Change: ownChange("alice", password(0), password(next))}))
			}
			w.setHash("alice", password(winner))
			for _, next := range []int{loser, winner} {
				must(w.CommitChange(w.root, &pb.CommitChangeRequest{Change: ownChange("alice", password(0), password(next))}))
			}
			want(w, "changes", w.count("password_changed", "alice"), 1)
			want(w, "the other password", w.passwd("alice", password(winner), password(loser)), "")
		})
	}
}

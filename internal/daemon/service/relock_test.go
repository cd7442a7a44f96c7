package service_test

import (
	"fmt"
	"testing"
	"time"

	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func TestLockingAHashAndPuttingItBackChangesNothing(t *testing.T) {
	for name, makeOverdue := range overdue {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			w.pass(0)
			hash, setAt := w.shadow("alice").Hash, w.passwordOf("alice").SetAt
			makeOverdue(w)
			for _, between := range [][]string{{"!"}, {"!" + hash}, {""}, {"!", "*"}} {
				for _, field := range append(between, hash) {
					w.pass(day)
					w.putBack("alice", field)
					w.pass(0)
				}
				want(w, "the age", w.passwordOf("alice").SetAt.Equal(setAt), true)
				want(w, "must change", w.mustChange("alice"), true)
				want(w, "forced in shadow", w.shadow("alice").LastChange, 0)
			}
		})
	}
}

func TestChageIsFollowedWhileAPasswordIsLocked(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.pass(0)
	hash := w.shadow("alice").Hash
	w.editShadow("alice", hashColumn, "!"+hash)
	w.pass(400 * day)
	w.editShadow("alice", lastChangeColumn, shadow.DayOf(w.Now()))
	w.pass(0)
	w.editShadow("alice", hashColumn, hash)
	want(w, "must change", w.mustChange("alice"), false)
}

func TestFewerSlowHashesAreKeptUnconfirmed(t *testing.T) {
	for form, kept := range map[string]int{"$6$rounds=656000$%d$": 4, "$2b$12$%d": 6, "$6$rounds=100000$%d$": 24} {
		t.Run(form, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			w.pass(0)
			for salt := range 30 {
				w.putBack("alice", fmt.Sprintf(form, salt)+"neverComparedWithAnything")
				w.pass(30 * time.Minute)
			}
			want(w, form, len(must(w.account("alice").History()).Entries), 1+kept)
		})
	}
}

func TestAnAccountThatEndsWithItsOwnerHasADeadlineIfOthersUseIt(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "bob", "lab"} {
		w.addUser(name, password(0))
	}
	facts := knownBy("lab", "bob")
	facts.Owner = new("alice")
	w.setFacts(facts)
	w.departOn("alice", w.Now())
	must(w.Enable(w.root, &pb.EnableRequest{Account: "lab"}))
	w.pass(8 * day)
	want(w, "must change", w.mustChange("lab"), true)
}

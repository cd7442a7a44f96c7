package service_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// cycle gives alice the passwords 1 to n in turn, a day apart.
func (w *world) cycle(n int) {
	for i := range n {
		w.mustRun(ownChange("alice", password(i), password(i+1)))
		w.tick(day)
	}
}

func TestEachStandardRemembersItsNumberOfPasswords(t *testing.T) {
	for name, remembered := range map[string]int{"uw-system": 24, "bgsu": 10, "uwm": 24, "utep": 4, "cis": 24, "pci-dss": 4} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard(name))
			w.addUser("alice", password(0))
			w.cycle(remembered)
			current := password(remembered)
			w.wantText("the current one", w.passwd("alice", current, current), "used before")
			w.wantText("the oldest barred", w.passwd("alice", current, password(1)), "used before")
			want(w, "the one before that", w.passwd("alice", current, password(0)), "")
		})
	}
}

func TestHistoryByDaysCountsFromRetirement(t *testing.T) {
	w := newWorld(t, standard("uf"))
	w.addUser("alice", password(0))
	w.pass(100 * day)
	w.mustRun(ownChange("alice", password(0), password(1)))
	w.crosses("the old one is allowed", 200*day, func() bool { return w.passwd("alice", password(1), password(0)) == "" })
}

func TestLoweringTheHistoryActsAtOnce(t *testing.T) {
	w := newWorld(t, "standards = []\n[rules]\nhistory = 5")
	w.addUser("alice", password(0))
	w.cycle(4)
	w.wantText("third newest of 5", w.passwd("alice", password(4), password(2)), "last 5")
	w.setPolicy("standards = []\n[rules]\nhistory = 2")
	w.wantText("second newest of 2", w.passwd("alice", password(4), password(3)), "last 2")
	want(w, "third newest of 2", w.passwd("alice", password(4), password(2)), "")
}

func TestHistoryMovesOnlyIfShadowChanged(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	change := ownChange("alice", password(0), password(1))
	must(w.CheckChange(w.root, &pb.CheckChangeRequest{Change: change}))
	must(w.CommitChange(w.root, &pb.CommitChangeRequest{Change: change}))
	want(w, "the same password next time", w.run(change), "")
}

func TestASweepBetweenShadowAndTheCommitRemembersOnce(t *testing.T) {
	w := newWorld(t, "standards = []\n[rules]\nhistory = 2")
	w.addUser("alice", password(0))
	change := ownChange("alice", password(0), password(1))
	must(w.CheckChange(w.root, &pb.CheckChangeRequest{Change: change}))
	w.setHash("alice", password(1))
	w.pass(time.Second)
	must(w.CommitChange(w.root, &pb.CommitChangeRequest{Change: change}))
	want(w, "events", w.count("password_changed", "alice"), 1)
	w.wantText("the second newest", w.passwd("alice", password(1), password(0)), "last 2")
}

func TestHashesSetAroundPAMAreRemembered(t *testing.T) {
	w := newWorld(t, "", func(w *world) { w.addUser("alice", password(0)) })
	w.setHash("alice", password(1))
	w.keyLogin("alice")
	w.setHash("alice", password(2))
	for n := range 3 {
		w.wantText("root setting an old one", w.run(rootsChange("alice", password(n), false)), "last 24")
	}
}

func TestMinimumAge(t *testing.T) {
	for _, name := range []string{"uf", "uwm"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard(name))
			w.addUser("alice", password(0))
			w.mustRun(ownChange("alice", password(0), password(1)))
			want(w, "minimum in shadow", w.shadow("alice").Min, 1)
			w.crosses("a change is allowed", day, func() bool { return w.passwd("alice", password(1), password(2)) == "" })

			w.mustRun(rootsChange("alice", password(3), false))
			want(w, "changing an issued one", w.passwd("alice", password(3), password(4)), "")
			must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}}))
			want(w, "changing an expired one", w.passwd("alice", password(4), password(5)), "")
		})
	}
	t.Run("uwm shared-test has none", func(t *testing.T) {
		w := newWorld(t, standard("uwm", inClass("shared-test", "alice")))
		w.addUser("alice", password(0))
		w.mustRun(ownChange("alice", password(0), password(1)))
		want(w, "a second change", w.passwd("alice", password(1), password(2)), "")
	})
}

func TestACompromisedPasswordAndItsPermutationsStayRefused(t *testing.T) {
	const leaked, permuted = "Vq7 glint PERCH oxbow!2023", "Vq7 glint PERCH oxbow!2024"
	for name, replace := range map[string]*pb.Change{
		"replaced by its owner": ownChange("alice", leaked, password(0)),
		"replaced by root":      rootsChange("alice", password(0), false),
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "standards = []\n[rules]\nhistory = 1")
			w.addUser("alice", leaked)
			must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}, Compromised: true}))
			want(w, "must change", w.mustChange("alice"), true)
			w.wantText("a permutation as the next", w.passwd("alice", leaked, permuted), "compromised")
			w.mustRun(replace)
			w.mustRun(ownChange("alice", password(0), password(1)))
			for _, again := range []string{leaked, permuted, leaked + "!"} {
				w.wantText(again, w.passwd("alice", password(1), again), "compromised")
			}
		})
	}
}

func TestAPermutationOfAnOrdinaryOldPasswordIsNotTracked(t *testing.T) {
	w := newWorld(t, "standards = []\n[rules]\nhistory = 5")
	w.addUser("alice", "Vq7 glint PERCH oxbow!2023")
	want(w, "refusal", w.passwd("alice", "Vq7 glint PERCH oxbow!2023", "Vq7 glint PERCH oxbow!2024"), "")
}

func TestAnOwnersAccountsHaveDifferentPasswords(t *testing.T) {
	for name, differ := range map[string]bool{"bgsu": true, "uwm": true, "utep": true, "uw-system": false} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard(name))
			w.addUser("alice", password(0))
			w.addUser("alice-adm", password(1), "sudo")
			w.addUser("bob", password(2))
			w.setFacts(&pb.AccountFacts{Account: "alice-adm", Owner: new("alice")})
			want(w, "a stranger's password", w.passwd("alice-adm", password(1), password(2)), "")
			w.tick(day)
			refused := func(refusal string) bool { return strings.Contains(refusal, "owner's accounts") }
			want(w, "the owner's own", refused(w.passwd("alice-adm", password(2), password(0))), differ)
			want(w, "the other way round", refused(w.passwd("alice", password(0), password(2))), differ)
		})
	}
}

func TestPersonalWordsAreRefusedAndNoSecretIsStoredInTheClear(t *testing.T) {
	const withPet = "T7#Snuffles!mB4%hR9"
	w := newWorld(t, standard("bgsu"))
	w.addUser("alice", password(0))
	firstHash := w.shadow("alice").Hash
	w.setFacts(&pb.AccountFacts{Account: "alice", Personal: words("Snuffles")})
	w.wantText("a pet's name", w.passwd("alice", password(0), withPet), "C.1.c")
	w.mustRun(ownChange("alice", password(0), password(1)))
	uri := must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"})).GetUri()

	var stored string
	for _, file := range must(filepath.Glob(w.path("uwpolicy.db*"))) {
		stored += string(must(os.ReadFile(file)))
	}
	w.wantText("the database", stored[:15], "SQLite")
	for _, secret := range []string{"Snuffles", password(0), password(1), firstHash, seedOf(uri)} {
		want(w, "the database holds "+secret, strings.Contains(stored, secret), false)
	}
}

func TestTheNoticeIsShownAndRecordedWhereAStandardAsks(t *testing.T) {
	for name, shown := range map[string]int{"uf": 1, "uw-system": 0} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard(name, `notice = "Be good."`))
			w.addUser("alice", password(0))
			reply := must(w.PrepareChange(w.root, &pb.PrepareChangeRequest{Change: ownChange("alice", "", "")}))
			want(w, "notices", strings.Count(reply.GetMessage(), "Be good."), shown)
			want(w, "events", w.count("notice_shown", "alice"), shown)
		})
	}
}

func TestImportingStockStateTwiceChangesNothing(t *testing.T) {
	w := newWorld(t, "standards = []\n[rules]\nhistory = 3\nlock_after = 9")
	w.addUser("alice", password(3))
	stock := &pb.ImportStockRequest{Accounts: []*pb.ImportStockRequest_Account{{
		Account: "alice", OldHashes: []string{w.hash(password(0)), w.hash(password(1)), w.hash(password(2))},
		Failures: []*pb.ImportStockRequest_Failure{{Remote: true}, {}}, Locked: true,
	}, {Account: "nobody-here"}}}
	for range 2 {
		want(w, "unknown names", len(must(w.ImportStock(w.root, stock)).GetUnknown()), 1)
	}
	want(w, "failures", w.status("alice").GetFailures(), 2)
	want(w, "gets in", w.getsIn("alice", local), false)
	w.wantText("third newest", w.passwd("alice", password(3), password(1)), "last 3")
	want(w, "fourth newest", w.passwd("alice", password(3), password(0)), "")
}

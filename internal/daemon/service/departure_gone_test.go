package service_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// userdel deletes the account as the real one does, whose hook leaves a note.
func (w *world) userdel(name string) {
	w.deleteUser(name)
	w.write("deleted/"+name, "")
}

func (w *world) rename(from, to string) {
	for _, file := range []string{"passwd", "shadow"} {
		w.write(file, strings.Replace(w.read(file), "\n"+from+":", "\n"+to+":", 1))
	}
}

func ownedBy(name, owner string) *pb.AccountFacts {
	return &pb.AccountFacts{Account: name, Owner: &owner}
}

func (w *world) cancel(name string) *pb.CancelDepartureResponse {
	return must(w.CancelDeparture(w.root, &pb.CancelDepartureRequest{Account: name}))
}

func TestAPasswordThatALeaverKnewIsSharedWhateverItsClassAndState(t *testing.T) {
	for name, leave := range map[string]func(*world){
		"depart":  func(w *world) { w.departOn("alice", monday) },
		"userdel": func(w *world) { w.userdel("alice") },
		"vipw":    func(w *world) { w.deleteUser("alice") },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.setHash("root", password(0))
			known := []string{"root", "plain", "locked", "starred", "disabled", "rehashed"}
			for _, name := range append([]string{"alice"}, known[1:]...) {
				w.addUser(name, password(0))
			}
			for _, name := range known {
				w.setFacts(knownBy(name, "alice"))
			}
			hashes := map[string]string{"locked": w.shadow("locked").Hash, "starred": w.shadow("starred").Hash}
			w.editShadow("locked", hashColumn, "!"+hashes["locked"])
			w.editShadow("starred", hashColumn, "*")
			w.setHash("rehashed", password(0))
			must(w.Disable(w.root, &pb.DisableRequest{Account: "disabled"}))
			leave(w)
			w.pass(0)
			w.pass(7 * day)
			must(w.Enable(w.root, &pb.EnableRequest{Account: "disabled"}))
			for name, hash := range hashes {
				w.editShadow(name, hashColumn, hash)
			}
			for _, name := range known {
				want(w, name+" must change", w.mustChange(name), true)
			}
		})
	}
}

func TestANewHolderOfANameInheritsNothing(t *testing.T) {
	for name, between := range map[string]func(*world){
		"after a sweep":  func(w *world) { w.pass(time.Second) },
		"at once":        func(*world) {},
		"over a restart": func(w *world) { w.restartAfter(time.Second) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			for _, name := range []string{"lab", "svc-db", "svc-new", "jsmith"} {
				w.addUser(name, password(0))
			}
			w.setFacts(ownedBy("lab", "jsmith"), knownBy("svc-db", "jsmith"))
			w.userdel("jsmith")
			between(w)
			w.addUser("jsmith", password(1))
			w.keyLogin("jsmith")
			w.setFacts(knownBy("svc-new", "jsmith"))
			want(w, "what the first knew has a deadline", w.flagged("svc-db")(), true)

			reply := w.departOn("jsmith", w.Now())
			want(w, "the second's departure", fmt.Sprint(reply.GetAlsoEnding(), reply.GetPasswordsDue()), "[] [svc-new]")
			want(w, "the stranger's key works", w.keyWorks("lab"), true)
			want(w, "cancelling the second's", fmt.Sprint(w.cancel("jsmith").GetPasswordsReleased()), "[svc-new]")
		})
	}
}

func TestDeletingOneOfAPersonsAccountsIsNoDeparture(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "alice-adm", "svc-db"} {
		w.addUser(name, password(0))
	}
	w.setFacts(ownedBy("alice-adm", "alice"), knownBy("svc-db", "alice-adm"))
	w.userdel("alice-adm")
	w.pass(0)
	want(w, "flagged", w.flagged("svc-db")(), false)
	want(w, "when she does leave", fmt.Sprint(w.departOn("alice", monday).GetPasswordsDue()), "[svc-db]")
}

func TestARenamedAccountKeepsItsRecord(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("svc-db", password(0))
	w.setFacts(knownBy("svc-db", "alice"), ending("alice", monday.Add(10*day)))
	w.mustRun(ownChange("alice", password(0), password(1)))
	must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"}))
	w.rename("alice", "alicia")
	w.pass(0)
	want(w, "enrolled", must(w.account("alicia").Enrolment()) != nil, true)
	w.wantText("history", w.passwd("alicia", password(1), password(0)), "last 24")
	want(w, "who knows it", fmt.Sprint(w.status("svc-db").GetKnownBy(), w.flagged("svc-db")()), "[alicia] false")
	w.setFacts(ending("alicia", monday.Add(20*day)))
	want(w, "the end in shadow", w.shadow("alicia").Expire, shadow.DayOf(monday)+21)
}

func TestCancellingADepartureWithdrawsWhatItPassedOn(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "bob", "lab", "temp", "barred", "hers", "theirs"} {
		w.addUser(name, password(0))
	}
	w.setFacts(ending("temp", monday.Add(50*day)), knownBy("hers", "alice"), knownBy("theirs", "alice", "bob"))
	w.setFacts(ownedBy("lab", "alice"), ownedBy("temp", "alice"), ownedBy("barred", "alice"))
	must(w.Disable(w.root, &pb.DisableRequest{Account: "barred"}))
	before := w.shadow("hers").Ageing
	w.departOn("alice", monday)
	w.pass(day)
	w.departOn("bob", w.Now())
	w.rehash("hers", password(0), 1)

	reply := w.cancel("alice")
	want(w, "reply", fmt.Sprint(reply.GetNoLongerEnding(), reply.GetPasswordsReleased(), reply.GetStillDisabled()), "[barred lab temp] [hers theirs] [barred]")
	for name, open := range map[string]bool{"alice": true, "lab": true, "temp": true, "barred": false, "bob": false} {
		want(w, name+" is open", w.keyWorks(name), open)
	}
	want(w, "the end that an account had", w.status("temp").GetAccountEnds().AsTime(), monday.Add(50*day))
	want(w, "the deadline that bob caused", w.passwordOf("theirs").Demands[enforce.DemandDeparture].UTC(), monday.Add(8*day))
	w.pass(30 * day)
	want(w, "the password that only she knew", w.types("hers", password(0)), pb.Access_VERDICT_ALLOW)
	want(w, "its shadow", w.shadow("hers").Ageing, before)
}

func TestCancellingADepartureKeepsTheEndOfAContract(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.addUser("lab", "")
	w.setFacts(ending("alice", monday.Add(50*day)), ownedBy("lab", "alice"))
	w.departOn("lab", monday.Add(20*day))
	w.departOn("alice", monday.Add(day))
	w.departOn("alice", monday)
	want(w, "the end", w.cancel("alice").GetAccountEnds().AsTime(), monday.Add(50*day))
	w.crosses("her other account, which was to end anyway", 20*day, w.shut("lab"))
	w.crosses("disabled", 30*day, w.shut("alice"))
}

func TestAHashThatIsFoundJustAfterADepartureMayBeOlder(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.setFacts(knownBy("root", "alice"))
	w.tick(time.Hour)
	w.setHash("root", password(0))
	want(w, "passwords due", fmt.Sprint(w.departOn("alice", w.Now().Add(-time.Second)).GetPasswordsDue()), "[root]")
}

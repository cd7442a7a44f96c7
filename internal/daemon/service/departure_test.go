package service_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func (w *world) departOn(name string, on time.Time) *pb.DepartResponse {
	return must(w.Depart(w.root, &pb.DepartRequest{Account: name, On: timestamppb.New(on)}))
}

func ending(name string, ends time.Time) *pb.AccountFacts {
	return &pb.AccountFacts{Account: name, Ends: timestamppb.New(ends)}
}

func TestADepartureNeverLengthensAnOwnedAccount(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "early", "late"} {
		w.addUser(name, "")
	}
	w.setFacts(ending("early", monday.Add(10*day)), ending("late", monday.Add(300*day)))
	w.setFacts(&pb.AccountFacts{Account: "early", Owner: new("alice")}, &pb.AccountFacts{Account: "late", Owner: new("alice")})
	w.departOn("alice", monday.Add(150*day))
	want(w, "the earlier end", w.status("early").GetAccountEnds().AsTime(), monday.Add(10*day))
	want(w, "the later end", w.status("late").GetAccountEnds().AsTime(), monday.Add(150*day))
}

func knownBy(name string, people ...string) *pb.AccountFacts {
	return &pb.AccountFacts{Account: name, KnownBy: words(people...)}
}

func (w *world) flagged(name string) func() bool {
	return func() bool { return w.count("password_flagged", name) > 0 }
}

func TestDeletingALeaverEarlyStillPassesTheDepartureOn(t *testing.T) {
	for name, remove := range map[string]func(*world){
		"deleted": func(w *world) { w.deleteUser("carl") },
		"name reused": func(w *world) {
			w.deleteUser("carl")
			w.write("deleted/carl", "")
			w.addUser("carl", "")
		},
		"his other account": func(w *world) { w.deleteUser("carl-lab") },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			for _, name := range []string{"carl", "carl-lab", "dora", "svc-db", "svc-web"} {
				w.addUser(name, password(0))
			}
			w.setFacts(knownBy("svc-db", "carl-lab"), knownBy("svc-web", "dora"), &pb.AccountFacts{Account: "carl-lab", Owner: new("carl")})
			w.departOn("carl", monday.Add(30*day))
			remove(w)
			w.deleteUser("dora")
			w.pass(0)
			want(w, "records forgotten", w.count("account_deleted", "carl")+w.count("account_deleted", "carl-lab"), 1)
			w.crosses("the change is forced", 7*day, func() bool { return w.mustChange("svc-db") })
			want(w, "after deleting someone whose departure nobody recorded", w.flagged("svc-web")(), true)
		})
	}
}

func TestADeletedLeaverCountsAsTheAdministratorThatHeWas(t *testing.T) {
	w := newWorld(t, standard("utep"))
	w.addUser("carl", password(0), "sudo")
	w.addUser("dora", password(0), "sudo")
	w.pass(0)
	w.departOn("carl", monday.Add(30*day))
	w.deleteUser("carl")
	w.pass(time.Second)
	want(w, "dora must change", w.mustChange("dora"), true)
}

func TestALeaverWhomTheDirectoryDroppedIsPassedOnOnTheDay(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("svc-db", password(0))
	w.addUser("lab", "")
	const leaver = "uwpolicy-test-leaver"
	edit := func(id accounts.Identity, change func(*ledger.Account)) {
		w.check(w.ledger.Update(w.root, id, func(a *ledger.Account) error {
			change(a)
			return nil
		}))
	}
	edit(accounts.Identity{Name: leaver, UID: 70000}, func(a *ledger.Account) {
		a.Leaves, a.Record.Ends = monday.Add(7*day), monday.Add(7*day)
	})
	edit(must(w.Host.Lookup(w.root, "svc-db")), func(a *ledger.Account) { a.KnownBy = []string{leaver} })
	edit(must(w.Host.Lookup(w.root, "lab")), func(a *ledger.Account) { a.Owner = leaver })
	w.crosses("flagged", 7*day, w.flagged("svc-db"))
	want(w, "his other account is disabled", w.shut("lab")(), true)

	// No directory account answers here, so each sweep passes it on again.
	w.pass(day)
	w.mustRun(rootsChange("svc-db", password(1), true))
	must(w.Enable(w.root, &pb.EnableRequest{Account: "lab"}))
	w.pass(30 * day)
	want(w, "deadlines given", w.count("password_flagged", "svc-db"), 1)
	want(w, "disabled again", w.shut("lab")(), false)
}

func TestAPersonKnowsWhatTheirOtherAccountKnows(t *testing.T) {
	for name, move := range map[string]func(*world){
		"departure":   func(w *world) { w.departOn("bob", monday) },
		"role change": func(w *world) { w.setFacts(&pb.AccountFacts{Account: "bob", RoleChanged: true}) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			for _, name := range []string{"bob", "bob-adm", "svc-db", "svc-web"} {
				w.addUser(name, password(0))
			}
			w.setFacts(knownBy("svc-db", "bob-adm"),
				&pb.AccountFacts{Account: "bob-adm", Owner: new("bob")}, &pb.AccountFacts{Account: "svc-web", Owner: new("bob-adm")})
			move(w)
			want(w, "what it knew", w.flagged("svc-db")(), true)
			want(w, "what it owned", w.flagged("svc-web")(), true)
		})
	}
}

func TestAPasswordSetAfterADepartureIsLeftAlone(t *testing.T) {
	w := newWorld(t, standard("utep"))
	for _, name := range []string{"first", "second", "third", "old", "fresh"} {
		w.addUser(name, password(0), "sudo")
	}
	w.pass(0)
	w.pass(10 * day)
	w.mustRun(ownChange("fresh", password(0), password(1)))
	w.pass(10 * day)
	due := func() string { return fmt.Sprint(w.flagged("old")(), w.flagged("fresh")()) }

	w.setFacts(ending("first", monday.Add(-2000*day)))
	want(w, "after a departure of years ago", due(), "false false")

	// A member of a fleet dates it from when it hears of it.
	w.check(w.ledger.Update(w.root, must(w.Host.Lookup(w.root, "first")), func(a *ledger.Account) error {
		a.Leaves = a.Now
		return nil
	}))
	w.pass(0)
	want(w, "after late news of it", due(), "false false")

	w.setFacts(ending("second", monday.Add(5*day)))
	want(w, "after one between the two changes", due(), "true false")

	w.setFacts(ending("first", monday.Add(-1000*day)), ending("third", monday.Add(15*day)))
	w.pass(0)
	want(w, "after an old and a recent one together", due(), "true true")
}

func TestAPasswordFirstSeenAfterADepartureMayBeOlder(t *testing.T) {
	w := newWorld(t, standard("utep"))
	w.addUser("carl", password(0), "sudo")
	w.addUser("dora", password(0), "sudo")
	want(w, "passwords due", fmt.Sprint(w.departOn("carl", monday.Add(-time.Hour)).GetPasswordsDue()), "[dora]")
}

func TestAnImportSaysWhatItsEndDatesDo(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"kept", "later", "sooner", "ended", "past", "same"} {
		w.addUser(name, "")
	}
	w.addUser("admin1", password(0), "sudo")
	w.addUser("admin2", password(0), "wheel")
	must(w.Depart(w.root, &pb.DepartRequest{Account: "kept", KeepDays: 7}))
	w.setFacts(ending("later", monday.Add(day)), ending("sooner", monday.Add(9*day)), ending("ended", monday), ending("same", monday))
	load := func(dryRun bool) string {
		reply := must(w.ImportAccounts(w.root, &pb.ImportAccountsRequest{DryRun: dryRun, Accounts: []*pb.AccountFacts{
			{Account: "kept", ClearEnds: true}, ending("later", monday.Add(5*day)), ending("sooner", monday.Add(5*day)),
			ending("ended", monday.Add(5*day)), ending("past", monday), ending("same", monday),
			ending("admin1", monday), ending("admin2", monday),
		}}))
		return fmt.Sprint(reply.GetEndsPutOff().GetNames(), reply.GetDisabledAtOnce().GetNames(), reply.GetStillDisabled().GetNames())
	}
	want(w, "a dry run", load(true), "[kept later ended] [past admin1 admin2] [ended]")
	want(w, "the import, which spares an administrator", load(false), "[kept later ended] [past admin1] [ended]")
	want(w, "the same again", load(false), "[] [] []")

	stays := func(name string) string { return fmt.Sprint(w.departOn(name, monday.Add(20*day)).GetStillDisabled()) }
	want(w, "departing an account that has ended", stays("past"), "[past]")
	want(w, "departing an open one", stays("later"), "[]")
}

func TestAnImportCountsMoreAccountsThanItNames(t *testing.T) {
	w := newWorld(t, "")
	request := &pb.ImportAccountsRequest{DryRun: true}
	for i := range 101 {
		name := fmt.Sprint("user", i)
		w.addUser(name, "")
		request.Accounts = append(request.Accounts, ending(name, monday))
	}
	listed := must(w.ImportAccounts(w.root, request)).GetDisabledAtOnce()
	want(w, "counted", listed.GetCount(), 101)
	want(w, "named", len(listed.GetNames()), 100)
}

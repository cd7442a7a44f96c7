package service_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// shut looks at shadow alone, so that looking is no login.
func (w *world) shut(name string) func() bool {
	return func() bool { return w.shadow(name).Expire == 1 }
}

func (w *world) attest(name string, duties ...string) {
	for _, duty := range duties {
		must(w.Attest(w.root, &pb.AttestRequest{Account: name, Duty: duty}))
	}
}

func TestAnAffiliateIsDisabledWhenADutyOrItsUseLapses(t *testing.T) {
	for reason, keepUp := range map[string]func(*world){
		"attest_affiliation": func(w *world) { w.attest("alice", "training"); w.keyLogin("alice") },
		"attest_training":    func(w *world) { w.attest("alice", "affiliation"); w.keyLogin("alice") },
		"dormant_after":      func(w *world) { w.attest("alice", "affiliation", "training") },
	} {
		t.Run(reason, func(t *testing.T) {
			w := newWorld(t, inClass("affiliate", "alice"))
			w.addUser("alice", "")
			w.addUser("bob", "")
			w.attest("alice", "affiliation", "training")
			w.pass(200 * day)
			keepUp(w)
			w.crosses("disabled", 165*day, w.shut("alice"))
			want(w, "reason", w.status("alice").GetDisabledReason(), reason)
			want(w, "alice's key works", w.keyWorks("alice"), false)
			want(w, "bob's key works", w.keyWorks("bob"), true)

			must(w.Enable(w.root, &pb.EnableRequest{Account: "alice"}))
			w.pass(13 * day)
			want(w, "reopened for long enough to mend it", w.keyWorks("alice"), true)
		})
	}
}

func TestCronIsNoLoginExceptForAServiceAccount(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("alice", "")
	w.addUser("svc-backup", "")
	w.write("passwd", w.read("passwd")+"www-data:x:33:33::/var/www:/usr/sbin/nologin\n")
	w.write("shadow", w.read("shadow")+"www-data:*:20000:0:99999:7:::\n")
	w.pass(0)
	w.pass(60 * day)
	for _, name := range []string{"alice", "svc-backup"} {
		must(w.CheckAccess(w.root, &pb.CheckAccessRequest{Transaction: &pb.Transaction{Account: name, Service: "cron"}}))
	}
	w.crosses("disabled", 30*day, w.shut("alice"))
	for _, name := range []string{"svc-backup", "www-data", "root"} {
		want(w, name+" is disabled", w.shut(name)(), false)
	}
}

func TestAnAccountIsDisabled45DaysAfterItsPasswordExpires(t *testing.T) {
	w := newWorld(t, standard("cis"))
	w.addUser("alice", password(0))
	w.pass(0)
	want(w, "inactive days in shadow", w.shadow("alice").Inactive, 45)
	w.crosses("disabled", (365+45)*day, w.shut("alice"))
}

func TestALapsedQuizIsReportedAndShutsNobodyOut(t *testing.T) {
	w := newWorld(t, standard("uf", inClass("p4", "dean")))
	w.addUser("dean", "")
	w.addKey("dean")
	reported := func() bool { return fmt.Sprint(w.status("dean").GetFindings()) != "[]" }
	want(w, "reported before any quiz", reported(), true)
	w.attest("dean", "quiz")
	w.crosses("reported", 365*day, reported)
	w.wantText("the notice", w.keyLogin("dean").GetMessage(), "quiz")
	want(w, "gets in", w.keyWorks("dean"), true)
}

func TestALeaverIsDisabledOnTimeAndAfterDowntime(t *testing.T) {
	w := newWorld(t, "")
	for _, name := range []string{"alice", "alice-lab", "bob"} {
		w.addUser(name, password(0))
	}
	w.setFacts(&pb.AccountFacts{Account: "alice-lab", Owner: new("alice")})
	_, err := w.Depart(w.root, &pb.DepartRequest{Account: "alice", KeepDays: 91})
	want(w, "keeping 91 days", status.Code(err), codes.FailedPrecondition)
	want(w, "no end date after the refusal", w.status("alice").GetAccountEnds() == nil, true)

	reply := must(w.Depart(w.root, &pb.DepartRequest{Account: "alice", On: timestamppb.New(monday.Add(10 * day)), KeepDays: 90}))
	want(w, "also ending", fmt.Sprint(reply.GetAlsoEnding()), "[alice-lab]")
	ends := reply.GetAccountEnds().AsTime()
	want(w, "the end, to the hour", (ends.Sub(monday)-100*day).Abs() <= time.Hour, true)
	want(w, "the end in shadow", w.shadow("alice").Expire, shadow.DayOf(ends)+1)
	w.crosses("disabled", ends.Sub(monday), w.shut("alice"))
	want(w, "her other account", w.shut("alice-lab")(), true)

	w.setFacts(&pb.AccountFacts{Account: "bob", Ends: timestamppb.New(w.Now().Add(day))})
	w.restartAfter(30 * day)
	want(w, "disabled after downtime", w.shut("bob")(), true)
	must(w.Enable(w.root, &pb.EnableRequest{Account: "bob"}))
	want(w, "gets in once enabled", w.getsIn("bob", outside), true)
	want(w, "the end in shadow", w.shadow("bob").Expire, shadow.Empty)
}

func TestPasswordsThatSomeoneKnewHaveFiveBusinessDays(t *testing.T) {
	for name, move := range map[string]func(*world){
		"departure":   func(w *world) { must(w.Depart(w.root, &pb.DepartRequest{Account: "alice", KeepDays: 30})) },
		"role change": func(w *world) { w.setFacts(&pb.AccountFacts{Account: "alice", RoleChanged: true}) },
		"roster": func(w *world) {
			w.setFacts(&pb.AccountFacts{Account: "alice", Ends: timestamppb.New(monday)}, &pb.AccountFacts{Account: "bob"})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, inClass("shared", "frontdesk"))
			for _, name := range []string{"alice", "bob", "frontdesk", "svc-db", "svc-web"} {
				w.addUser(name, password(0))
			}
			w.setFacts(
				&pb.AccountFacts{Account: "frontdesk", KnownBy: words("bob", "alice")},
				&pb.AccountFacts{Account: "svc-db", Owner: new("alice")},
				&pb.AccountFacts{Account: "svc-web", KnownBy: words("bob")})
			move(w)
			w.crosses("the shared one is forced", 7*day, func() bool { return w.shadow("frontdesk").LastChange == 0 })
			want(w, "the service that she owned", w.mustChange("svc-db"), true)
			want(w, "its jobs go on", w.keyWorks("svc-db"), true)
			want(w, "a service that she never knew", w.mustChange("svc-web"), false)
			w.mustRun(rootsChange("svc-db", password(1), true))
			w.pass(30 * day)
			want(w, "once it is changed", w.mustChange("svc-db"), false)
		})
	}
}

func TestAnAdministratorsDepartureExpiresWhatTheStandardNames(t *testing.T) {
	for name, due := range map[string]string{"bgsu": "[svc-db]", "utep": "[root carol]", "uw-system": "[]"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard(name))
			w.setHash("root", password(0))
			w.addUser("alice", password(0), "sudo")
			w.addUser("bob", password(0))
			w.addUser("carol", password(0), "sudo")
			w.addUser("svc-db", password(0))
			depart := func(name string) string {
				return fmt.Sprint(must(w.Depart(w.root, &pb.DepartRequest{Account: name})).GetPasswordsDue())
			}
			want(w, "after an ordinary leaver", depart("bob"), "[]")
			want(w, "after an administrator", depart("alice"), due)
		})
	}
}

func TestNothingAutomaticDisablesTheLastAdministrator(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("alice", password(0), "sudo")
	w.addUser("bob", password(1), "sudo")
	w.pass(0)
	w.restartAfter(200 * day)
	want(w, "exactly one is disabled", w.shut("alice")() != w.shut("bob")(), true)
	want(w, "spared events", w.count("disable_spared", "alice")+w.count("disable_spared", "bob") > 0, true)

	w.setHash("root", password(2))
	w.pass(time.Second)
	want(w, "both are, once root has a password", w.shut("alice")() && w.shut("bob")(), true)
	_, err := w.Disable(w.root, &pb.DisableRequest{Account: "root"})
	want(w, "disabling root", status.Code(err), codes.FailedPrecondition)
}

func TestAuditModeDisablesOnlyOnAnOrder(t *testing.T) {
	w := newWorld(t, standard("pci-dss", `mode = "audit"`))
	w.addUser("alice", "")
	w.addKey("alice")
	w.addUser("bob", "")
	must(w.Disable(w.root, &pb.DisableRequest{Account: "bob"}))
	w.pass(0)
	w.pass(200 * day)
	want(w, "dormant alice is disabled", w.shut("alice")(), false)
	w.wantText("but reported", fmt.Sprint(w.status("alice").GetFindings()), "dormant_after")
	want(w, "bob's key works", w.keyWorks("bob"), false)
	w.setPolicy(standard("pci-dss"))
	w.crosses("disabled after the grace", 14*day, w.shut("alice"))
}

func TestBadFactsChangeNothing(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.addUser("bob", "")
	for wanted, bad := range map[string]*pb.AccountFacts{
		`line 3: no such account: "ghost"`: {Account: "ghost"},
		`line 3: no such account: "boss"`:  {Account: "bob", Owner: new("boss")},
		"given twice":                      {Account: "alice"},
		"privileged":                       {Account: "bob", Classes: words("privilged")},
		"1971":                             {Account: "bob", Ends: timestamppb.New(time.Unix(-5, 0))},
		"root":                             {Account: "root", Ends: timestamppb.New(monday)},
	} {
		bad.Origin = "line 3"
		_, err := w.ImportAccounts(w.root, &pb.ImportAccountsRequest{
			Accounts: []*pb.AccountFacts{{Account: "alice", Classes: words("affiliate")}, bad},
		})
		w.wantText("the error", status.Convert(err).Message(), wanted)
	}
	dry := must(w.ImportAccounts(w.root, &pb.ImportAccountsRequest{
		Accounts: []*pb.AccountFacts{{Account: "alice", Classes: words("affiliate")}, {Account: "bob"}}, DryRun: true,
	}))
	want(w, "a dry run would change", dry.GetChanged(), 1)
	want(w, "classes", len(w.status("alice").GetClasses()), 0)
}

func TestSessionLimitsGoByClass(t *testing.T) {
	w := newWorld(t, inClass("moderate-risk", "alice"))
	w.addUser("alice", "")
	w.addUser("bob", "")
	want(w, "alice's limit", w.keyLogin("alice").GetSessionMaxSeconds(), 12*3600)
	want(w, "bob's limit", w.keyLogin("bob").GetSessionMaxSeconds(), 0)
}

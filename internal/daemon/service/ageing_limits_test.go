package service_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func TestInAuditModeAnEndDateIsOnlyReported(t *testing.T) {
	w := newWorld(t, `mode = "audit"`)
	for _, name := range []string{"past", "soon", "gone"} {
		w.addUser(name, password(0))
	}
	reply := must(w.ImportAccounts(w.root, &pb.ImportAccountsRequest{Accounts: []*pb.AccountFacts{ending("past", monday.Add(-day))}}))
	want(w, "the reply", fmt.Sprint(reply.GetDisabledAtOnce().GetNames(), reply.GetOpenInAuditMode().GetNames()), "[] [past]")
	want(w, "depart says so", w.departOn("soon", monday.Add(day)).GetAuditMode(), true)
	w.departOn("gone", monday)
	w.pass(2 * day)
	for name, expire := range map[string]int{"past": shadow.Empty, "soon": shadow.Empty, "gone": 1} {
		want(w, name+" in shadow", w.shadow(name).Expire, expire)
		want(w, name+" gets in", w.keyWorks(name), name != "gone")
	}
	w.setPolicy("")
	w.wantText("the warning", w.keyLogin("past").GetMessage(), "the account ends")
	w.crosses("disabled", 14*day, w.shut("past"))
}

func TestADeadlineThatAPolicyBringsIsFourteenDaysAway(t *testing.T) {
	for name, before := range map[string]string{"leaving audit mode": `mode = "audit"`, "tightening": standard("nist-800-63b")} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, before)
			w.addUser("alice", password(0))
			w.pass(0)
			w.pass(364 * day)
			w.setPolicy("")
			w.wantText("the warning", w.keyLogin("alice").GetMessage(), "expires with age")
			w.crosses("must change", 14*day, func() bool { return w.mustChange("alice") })
		})
	}
}

func TestNoRuleForcesNoChange(t *testing.T) {
	for name, policy := range map[string]string{
		"no standard":  "standards = []",
		"an exception": "[[exceptions]]\naccount = \"alice\"\nrule = \"issued_grace\"\nreason = \"a kiosk\"",
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, policy)
			w.addUser("alice", "")
			for i, batch := range []bool{true, false} {
				w.mustRun(rootsChange("alice", password(i), batch))
				for range 2 {
					want(w, "gets in", w.getsIn("alice", outside), true)
					w.pass(30 * day)
				}
			}
		})
	}
}

func TestALoginThatStopsAtThePromptLeavesTheLapse(t *testing.T) {
	w := newWorld(t, standard("bgsu"))
	w.addUser("alice", "")
	w.mustRun(rootsChange("alice", password(0), false))
	want(w, "asked to change", w.mustChange("alice"), true)
	w.crosses("refused", 7*day, func() bool { return w.try("alice", outside, true).GetAccess().GetVerdict() == pb.Access_VERDICT_DENY })
}

func TestAnAccountWithNoShellIsNotAskedToChangeAnIssuedPassword(t *testing.T) {
	w := newWorld(t, standard("bgsu"))
	w.addUser("mailbox", "")
	w.write("passwd", strings.Replace(w.read("passwd"), "1001::/nonexistent:/bin/sh", "1001::/nonexistent:/usr/sbin/nologin", 1))
	w.mustRun(rootsChange("mailbox", password(0), false))
	w.pass(30 * day)
	want(w, "gets in", w.getsIn("mailbox", outside), true)
	want(w, "forced in shadow", w.shadow("mailbox").LastChange == 0, false)
	w.wantText("findings", fmt.Sprint(w.status("mailbox").GetFindings()), "issued_grace")
}

func TestTheHostsOwnMaximumSparesAnAccountWithNoPassword(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.editShadow("alice", maxColumn, 60)
	w.pass(61 * day)
	want(w, "expires in shadow", w.shadow("alice").PasswordExpires().IsZero(), true)
	want(w, "expires by its own maximum", w.account("alice").OwnExpiry().IsZero(), true)
	w.setHash("alice", password(0))
	w.pass(0)
	want(w, "the maximum once it has a password", w.shadow("alice").Max, 60)
}

func TestExpirySparesKeysLeavesShadowAlone(t *testing.T) {
	w := newWorld(t, "[rules]\nexpiry_spares_keys = true")
	w.addUser("alice", password(0))
	w.pass(0)
	w.crosses("must change", 365*day, func() bool { return w.mustChange("alice") })
	want(w, "the key works", w.keyWorks("alice"), true)
	want(w, "expires in shadow", w.shadow("alice").PasswordExpires().IsZero() && w.shadow("alice").LastChange > 0, true)
	w.setPolicy("")
	w.crosses("the key stops", 14*day, func() bool { return !w.keyWorks("alice") })
}

func TestATemporaryAccountEndsWithItsLifetime(t *testing.T) {
	w := newWorld(t, "[classes]\ntemporary = [\"guest-*\"]\n[rules.temporary]\naccount_lifetime = \"72h\"")
	w.addUser("guest-1", "")
	w.pass(0)
	want(w, "the end in shadow", w.shadow("guest-1").Expire, shadow.DayOf(monday)+4)
	w.crosses("disabled", 3*day, w.shut("guest-1"))
}

func TestBusinessDaysEndOnTheDayWhereMidnightIsSkipped(t *testing.T) {
	santiago := must(time.LoadLocation("America/Santiago"))
	friday := time.Date(2026, time.September, 4, 0, 0, 0, 0, santiago)
	for got, wanted := range map[time.Time]string{
		enforce.Calendar{}.After(friday, 5):     "2026-09-11 00:00:00",
		enforce.Calendar{}.DaysAfter(friday, 2): "2026-09-06 01:00:00",
	} {
		if got.Format(time.DateTime) != wanted {
			t.Errorf("got %v, want %s", got, wanted)
		}
	}
}

func TestAToolThatKeepsSettingALimitBackIsLogged(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.pass(0)
	for _, events := range []int{0, 1, 1} {
		w.editShadow("alice", maxColumn, 400)
		w.pass(30 * time.Minute)
		want(w, "events", w.count("shadow_contested", "alice"), events)
	}
	want(w, "fields", fmt.Sprint(w.account("alice").ContestedFields()), "[max]")
	w.pass(3 * day)
	want(w, "once it has stopped", len(w.account("alice").ContestedFields()), 0)
}

func TestAHalfWrittenCopyOfShadowIsRemoved(t *testing.T) {
	w := newWorld(t, "", func(w *world) { w.write(".uwpolicy-new-123", w.read("shadow")) })
	_, err := os.Stat(w.path(".uwpolicy-new-123"))
	want(w, "gone", os.IsNotExist(err), true)
}

func TestOurEndDateStaysOursWhenTheDatabaseIsLost(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.setFacts(ending("alice", monday.Add(5*day)))
	w.check(w.ledger.Close())
	w.check(os.Remove(w.path("uwpolicy.db")))
	w.start()
	w.setFacts(ending("alice", monday.Add(50*day)))
	want(w, "the end in shadow", w.shadow("alice").Expire, shadow.DayOf(monday)+51)
}

func TestRootsPasswdIsAResetWithNoVetting(t *testing.T) {
	w := newWorld(t, standard("uf", inClass("p4", "dean")))
	w.addUser("dean", password(0))
	unvetted := func() bool { return !w.account("dean").Record.UnvettedReset.IsZero() }
	w.mustRun(rootsChange("dean", password(1), false))
	w.mustRun(ownChange("dean", password(1), password(2)))
	want(w, "after passwd", unvetted(), true)
	w.mustRun(rootsChange("dean", must(w.BeginReset(w.root, &pb.BeginResetRequest{Account: "dean", Vetted: "in-person"})).GetPassword(), false))
	want(w, "after a vetted reset", unvetted(), false)
}

func TestADutyCanBeRecordedLate(t *testing.T) {
	w := newWorld(t, inClass("affiliate", "alice"))
	w.addUser("alice", "")
	attest := func(on time.Time) error {
		_, err := w.Attest(w.root, &pb.AttestRequest{Account: "alice", Duty: "training", On: timestamppb.New(on)})
		return err
	}
	want(w, "a date to come", status.Code(attest(monday.Add(day))), codes.InvalidArgument)
	w.check(attest(monday.Add(-400 * day)))
	w.crosses("disabled, after a grace", 14*day, w.shut("alice"))
}

func TestSeveralAccountsAreDisabledTogetherOrNotAtAll(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.addUser("bob", "")
	_, err := w.Disable(w.root, &pb.DisableRequest{Account: "alice", MoreAccounts: []string{"root"}})
	want(w, "with root", status.Code(err), codes.FailedPrecondition)
	want(w, "alice after the refusal", w.keyWorks("alice"), true)
	must(w.Disable(w.root, &pb.DisableRequest{Account: "alice", MoreAccounts: []string{"bob", "alice"}, Reason: "ticket 7"}))
	want(w, "both", w.shut("alice")() && w.shut("bob")(), true)
	want(w, "the reason", w.account("bob").DisabledNote, "ticket 7")
}

func TestWhatAuditModeReopenedHasFourteenDays(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("alice", "")
	w.pass(0)
	w.crosses("dormant", 90*day, w.shut("alice"))
	w.setPolicy(standard("pci-dss", `mode = "audit"`))
	w.setPolicy(standard("pci-dss"))
	w.crosses("disabled again", 14*day, w.shut("alice"))
}

package service_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const external = `mfa = "external"`

func TestEachStandardExpiresAPasswordAtItsAge(t *testing.T) {
	for name, c := range map[string]struct {
		policy    string
		age, warn time.Duration
	}{
		"uw-system":       {standard("uw-system"), 365 * day, 14 * day},
		"uf p3":           {standard("uf", inClass("p3", "alice")), 365 * day, 14 * day},
		"uf p4":           {standard("uf", inClass("p4", "alice")), 180 * day, 14 * day},
		"bgsu":            {standard("bgsu"), 180 * day, 14 * day},
		"bgsu with MFA":   {standard("bgsu", external), 365 * day, 14 * day},
		"bgsu privileged": {standard("bgsu", external, inClass("privileged", "alice")), 90 * day, 14 * day},
		"uwm":             {standard("uwm"), 365 * day, 14 * day},
		"utep":            {standard("utep"), 365 * day, 14 * day},
		"utep privileged": {standard("utep", inClass("privileged", "alice")), 90 * day, 14 * day},
		"cis":             {standard("cis"), 365 * day, 7 * day},
		"pci-dss":         {standard("pci-dss"), 90 * day, 14 * day},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			w.addUser("alice", password(0))
			w.mustRun(ownChange("alice", password(0), password(1)))
			want(w, "maximum in shadow", w.shadow("alice").Max, int(c.age/day))
			want(w, "warning in shadow", w.shadow("alice").Warn, int(c.warn/day))
			w.crosses("warned", c.age-c.warn, func() bool { return strings.Contains(w.keyLogin("alice").GetMessage(), "expires with age") })
			w.crosses("shadow forces a change", c.warn, func() bool { return w.shadow("alice").LastChange == 0 })
			want(w, "must change", w.mustChange("alice"), true)
			want(w, "reminders", w.count("password_expiring", "alice"), 1)
			want(w, "expiry events", w.count("password_expired", "alice"), 1)
			w.mustRun(ownChange("alice", password(1), password(2)))
			want(w, "gets in after the change", w.getsIn("alice", outside), true)
		})
	}
}

func TestTwelveHoursIsExactAndRoundedUpInShadow(t *testing.T) {
	w := newWorld(t, standard("uwm", inClass("shared-test", "alice")))
	w.addUser("alice", password(0))
	w.mustRun(ownChange("alice", password(0), password(1)))
	want(w, "maximum in shadow", w.shadow("alice").Max, 1)
	w.crosses("must change", 12*time.Hour, func() bool { return w.mustChange("alice") })
}

func TestSomePasswordsNeverExpire(t *testing.T) {
	for name, c := range map[string]struct{ policy, password string }{
		"uw-system with MFA": {standard("uw-system", external), password(0)},
		"pci-dss with MFA":   {standard("pci-dss", external), password(0)},
		"bgsu service":       {standard("bgsu", inClass("service", "alice")), password(0)},
		"nist-800-63b":       {standard("nist-800-63b"), password(0)},
		"audit mode":         {`mode = "audit"`, password(0)},
		"no password":        {standard("uwm"), ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			w.addUser("alice", c.password)
			before := w.shadow("alice")
			for range 30 {
				want(w, "gets in", w.getsIn("alice", outside), true)
				w.pass(80 * day)
			}
			want(w, "shadow", w.shadow("alice"), before)
		})
	}
}

func TestAnOverdueUnattendedPasswordStopsNoJob(t *testing.T) {
	for name, age := range map[string]time.Duration{"svc-backup": 5 * 365 * day, "root": 365 * day} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("svc-backup", "")
			w.mustRun(rootsChange(name, password(0), false))
			w.crosses("must change", age, func() bool { return w.mustChange(name) })
			want(w, "its key works", w.keyWorks(name), true)
			want(w, "reported", w.status(name).GetPasswordExpired(), true)
			want(w, "maximum in shadow", w.shadow(name).Max, 99999)
			want(w, "forced in shadow", w.shadow(name).LastChange == 0, false)
		})
	}
}

func TestInstallingOrTighteningGivesFourteenDays(t *testing.T) {
	aged := func(w *world) {
		w.addUser("alice", password(0))
		w.editShadow("alice", lastChangeColumn, shadow.DayOf(monday)-400)
	}
	for name, c := range map[string]struct{ before, after string }{
		"installing":         {"", ""},
		"tightening":         {standard("nist-800-63b"), standard("uw-system")},
		"leaving audit mode": {`mode = "audit"`, `mode = "enforce"`},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.before, aged)
			w.setPolicy(c.after)
			w.wantText("the warning", w.keyLogin("alice").GetMessage(), "2030-01-21")
			want(w, "shadow's expiry is ahead", w.shadow("alice").PasswordExpires().After(monday.Add(14*day)), true)
			w.restartAfter(day)
			w.crosses("must change", 13*day, func() bool { return w.mustChange("alice") })
		})
	}
}

func TestJoiningAStricterClassGivesFourteenDays(t *testing.T) {
	w := newWorld(t, standard("bgsu"))
	w.addUser("alice", password(0))
	w.pass(time.Hour)
	w.pass(100 * day)
	w.write("group", w.read("group")+"sudo:x:27:alice\n")
	w.pass(time.Second)
	w.crosses("must change", 14*day, func() bool { return w.mustChange("alice") })
}

func TestLooseningGivesShadowBack(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	before := w.shadow("alice")
	w.pass(time.Hour)
	w.pass(365 * day)
	want(w, "forced", w.shadow("alice").LastChange, 0)
	w.setPolicy(standard("nist-800-63b"))
	want(w, "shadow", w.shadow("alice"), before)
}

func TestChageIsFollowed(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	today := shadow.DayOf(monday)
	w.editShadow("bob", lastChangeColumn, today-400)
	want(w, "a new account dated back must change", w.mustChange("bob"), true)

	for _, step := range []struct {
		day  int
		must bool
	}{{0, true}, {today, false}, {today - 366, true}, {today - 364, false}} {
		w.editShadow("alice", lastChangeColumn, step.day)
		want(w, "must change", w.mustChange("alice"), step.must)
		want(w, "the date in shadow", w.shadow("alice").LastChange, step.day)
	}
	w.editShadow("alice", lastChangeColumn, today)
	w.editShadow("alice", maxColumn, 30)
	want(w, "expiry by a stricter maximum", w.status("alice").GetPasswordExpires().AsTime(), shadow.StartOf(today+30).UTC())
	want(w, "the stricter maximum stays", w.shadow("alice").Max, 30)
	w.editShadow("alice", maxColumn, 9000)
	w.pass(time.Second)
	want(w, "a looser maximum is put back", w.shadow("alice").Max, 365)
}

func TestCorrectingTheClockExpiresNobody(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("alice", password(0))
	want(w, "gets in", w.getsIn("alice", outside), true)
	w.setClock(3000 * day)
	want(w, "gets in after the jump", w.getsIn("alice", outside), true)
	w.crosses("must change", 14*day, func() bool { return w.mustChange("alice") })
}

func TestAClockThatRanAheadDuringDowntimeLeavesNoMark(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("alice", password(0))
	w.pass(time.Second)
	w.restartAfter(3000 * day)
	want(w, "disabled", w.status("alice").GetDisabled(), true)
	w.setClock(-3000 * day)
	want(w, "gets in", w.getsIn("alice", outside), true)
	want(w, "the date in shadow", w.shadow("alice").LastChange, shadow.DayOf(monday))
}

func TestAnIssuedPasswordMustChangeAtFirstLogin(t *testing.T) {
	for name, c := range map[string]struct {
		policy string
		batch  bool
	}{"passwd": {"", false}, "uf batch": {standard("uf"), true}, "bgsu batch": {standard("bgsu"), true}, "utep batch": {standard("utep"), true}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			w.addUser("alice", "")
			w.mustRun(rootsChange("alice", password(0), c.batch))
			want(w, "forced in shadow", w.shadow("alice").LastChange, 0)
			want(w, "must change", w.mustChange("alice"), true)
			forced := rootsChange("alice", password(1), false)
			forced.Forced = true
			w.mustRun(forced)
			want(w, "a change that sshd forces is the user's own", w.getsIn("alice", outside), true)
		})
	}
}

func TestAnAdministratorsOwnPasswordIsNotIssued(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "", "sudo")
	change := rootsChange("alice", password(0), false)
	change.Transaction.SudoUser = "alice"
	w.mustRun(change)
	want(w, "gets in", w.getsIn("alice", outside), true)
}

func TestABatchPasswordHasFiveBusinessDaysFromFirstUse(t *testing.T) {
	w := newWorld(t, `holidays = [2030-01-16]`)
	w.addUser("alice", "")
	w.mustRun(rootsChange("alice", password(0), true))
	w.pass(7 * day)
	w.wantText("the notice", w.try("alice", outside, true).GetAccess().GetMessage(), "2030-01-22")
	w.crosses("must change", 8*day, func() bool { return w.mustChange("alice") })
}

func TestAnUnusedTemporaryPasswordLapses(t *testing.T) {
	w := newWorld(t, standard("bgsu", "[rules]", `issued_lapse = "3d"`))
	w.addUser("early", "")
	w.addUser("late", "")
	w.mustRun(rootsChange("early", password(0), false))
	w.mustRun(rootsChange("late", password(1), false))
	w.pass(3*day - time.Second)
	want(w, "in time", w.mustChange("early"), true)
	w.pass(time.Second)
	want(w, "too late", w.try("late", outside, true).GetAccess().GetVerdict(), pb.Access_VERDICT_DENY)
	w.wantText("changing it", w.passwd("late", password(1), password(2)), "lapsed")
}

func TestAVendorsDefaultHasFiveBusinessDays(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("scanner", password(0))
	w.setFacts(&pb.AccountFacts{Account: "scanner", VendorDefault: true})
	w.crosses("must change", 7*day, func() bool { return w.mustChange("scanner") })
}

func TestAResetNeedsTheVettingThatTheStandardDemands(t *testing.T) {
	w := newWorld(t, standard("uf", inClass("p4", "dean")))
	w.addUser("dean", password(0))
	w.addUser("student", password(1))
	for _, c := range []struct {
		account, vetted string
		code            codes.Code
	}{
		{"dean", "remote", codes.FailedPrecondition}, {"dean", "in-person", codes.OK}, {"student", "remote", codes.OK},
		{"student", "", codes.InvalidArgument}, {"no-such-account", "remote", codes.NotFound},
	} {
		reply, err := w.BeginReset(w.root, &pb.BeginResetRequest{Account: c.account, Vetted: c.vetted})
		want(w, c.account+" vetted "+c.vetted, status.Code(err), c.code)
		if err == nil {
			w.mustRun(rootsChange(c.account, reply.GetPassword(), false))
		}
	}
	want(w, "recorded resets", w.count("reset", "dean"), 1)
}

func TestExpiringAnUnknownAccountExpiresNobody(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	_, err := w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice", "no-such-account"}})
	want(w, "code", status.Code(err), codes.NotFound)
	want(w, "gets in", w.getsIn("alice", outside), true)
}

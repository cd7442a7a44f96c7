package service_test

import (
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/host/shadow"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const minColumn, inactiveColumn = 3, 6

// shutByUnix is pam_unix's test of an account whose password expired too long ago.
func (w *world) shutByUnix(name string) bool {
	e := w.shadow(name)
	return e.LastChange > 0 && e.Max != shadow.Empty && e.Inactive != shadow.Empty && shadow.DayOf(w.Now())-e.LastChange > e.Max+e.Inactive
}

func TestTheEndOfAGraceForcesAChangeAndShutsNobodyOut(t *testing.T) {
	w := newWorld(t, standard("cis"), func(w *world) {
		for _, name := range []string{"alice", "boss", "dead"} {
			w.addUser(name, password(0))
			w.editShadow(name, lastChangeColumn, shadow.DayOf(monday)-500)
		}
		w.addUser("strict", password(0))
		w.editShadow("strict", lastChangeColumn, shadow.DayOf(monday)-200)
		w.editShadow("strict", maxColumn, 90)
		w.editShadow("dead", maxColumn, 90)
		w.editShadow("dead", inactiveColumn, 30)
		w.editShadow("boss", inactiveColumn, 30)
	})
	for _, wait := range []time.Duration{0, 14 * day, 2 * day} {
		w.pass(wait)
		for name, shut := range map[string]bool{"alice": false, "boss": false, "strict": false, "dead": true} {
			want(w, name+" is shut out", w.shutByUnix(name), shut)
		}
	}
	want(w, "forced in shadow", w.shadow("alice").LastChange, 0)
}

func TestAMinimumAgeInShadowNeverBlocksAChangeThatIsDue(t *testing.T) {
	w := newWorld(t, "")
	w.mustRun(rootsChange("root", password(0), false))
	w.editShadow("root", minColumn, 7)
	must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"root"}}))
	want(w, "the minimum while it is due", w.shadow("root").Min, 0)
	w.mustRun(rootsChange("root", password(1), false))
	want(w, "the minimum afterwards", w.shadow("root").Min, 7)
}

func TestAMinimumAgeOfHoursEndsBeforeMidnight(t *testing.T) {
	w := newWorld(t, "[rules]\nmin_age = \"2h\"")
	w.addUser("alice", password(0))
	w.mustRun(ownChange("alice", password(0), password(1)))
	w.crosses("shadow allows a change", 2*time.Hour, func() bool { return w.shadow("alice").Min == 0 })
}

func TestTheLastAdministratorsTemporaryPasswordDoesNotLapse(t *testing.T) {
	for name, verdict := range map[string]pb.Access_Verdict{"alone": pb.Access_VERDICT_CHANGE_PASSWORD, "with root": pb.Access_VERDICT_DENY} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, standard("bgsu"))
			if name == "with root" {
				w.setHash("root", password(1))
			}
			w.addUser("boss", "", "sudo")
			w.mustRun(rootsChange("boss", password(0), true))
			w.pass(8 * day)
			want(w, "verdict", w.try("boss", outside, true).GetAccess().GetVerdict(), verdict)
		})
	}
}

func TestNothingFallsDueWhileNoStackHasTheModule(t *testing.T) {
	const stack = "account required pam_unix.so\n"
	w := newWorld(t, standard("pci-dss"), func(w *world) {
		w.write("pam.d/common-account", stack+"# account requisite pam_uwpolicy.so\n")
		w.write("pam.d/common-account.pam-old", "account requisite pam_uwpolicy.so\n")
		w.addUser("alice", password(0))
	})
	before := w.shadow("alice")
	w.pass(200 * day)
	want(w, "shadow while unwired", w.shadow("alice"), before)
	want(w, "our maximum is left out", before.Max, 99999)

	w.write("pam.d/common-account", "account requisite pam_uwpolicy.so\n"+stack)
	w.pass(0)
	want(w, "shadow once wired", w.shadow("alice").Max < 99999, true)
	w.crosses("disabled", 14*day, func() bool { return w.status("alice").GetDisabled() })
}

func TestUnwiringGivesShadowBackButKeepsOrders(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	before := w.shadow("alice")
	must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"bob"}}))
	w.pass(0)
	want(w, "our maximum", w.shadow("alice").Max, 365)
	w.write("pam.d/common-account", "account required pam_unix.so\n")
	w.setPolicy("")
	want(w, "shadow", w.shadow("alice"), before)
	want(w, "the forced change", w.shadow("bob").LastChange, 0)
}

func TestASystemAccountThatGetsAPasswordHasFourteenDays(t *testing.T) {
	w := newWorld(t, standard("pci-dss"))
	w.addUser("tool", "")
	w.write("passwd", strings.Replace(w.read("passwd"), "1001::/nonexistent:/bin/sh", "1001::/nonexistent:/usr/sbin/nologin", 1))
	w.pass(0)
	w.pass(200 * day)
	w.setHash("tool", password(0))
	w.pass(0)
	w.crosses("disabled", 14*day, func() bool { return w.status("tool").GetDisabled() })
}

func TestAKeyOnlyAccountKeepsItsRecordUnderANewUID(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	w.setFacts(&pb.AccountFacts{Account: "alice", Classes: words("high-risk")})
	w.pass(day)
	w.write("passwd", strings.Replace(w.read("passwd"), "x:1001:", "x:2001:", 1))
	w.wantText("after usermod -u", w.status("alice").String(), "high-risk")

	w.deleteUser("alice")
	w.addUser("bob", "")
	w.addUser("alice", "")
	want(w, "a new account inherits the class", strings.Contains(w.status("alice").String(), "high-risk"), false)
}

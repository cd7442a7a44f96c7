package service_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func (w *world) account(name string) *ledger.Account {
	return must(w.ledger.View(w.root, must(w.Host.Lookup(w.root, name))))
}

func (w *world) passwordOf(name string) enforce.Password { return w.account(name).Record.Password }

// types gives the verdict on a login with the password.
func (w *world) types(name, typed string) pb.Access_Verdict {
	request := &pb.AuthenticateRequest{Transaction: transaction(name, outside), PasswordRight: true, Password: []byte(typed)}
	defer w.AwaitLoginChecks()
	return must(w.Authenticate(w.root, request)).GetAccess().GetVerdict()
}

// rehash sets the password under a new salt every half hour, as Ansible does.
func (w *world) rehash(name, password string, times int) {
	for range times {
		w.setHash(name, password)
		w.pass(30 * time.Minute)
	}
}

// putBack does what `usermod -p` does.
func (w *world) putBack(name, hash string) {
	w.editShadow(name, hashColumn, hash)
	w.editShadow(name, lastChangeColumn, shadow.DayOf(w.Now()))
}

// overdue gives alice's password, in each case, a deadline that has passed.
var overdue = map[string]func(*world){
	"too old": func(w *world) { w.pass(400 * day) },
	"weak": func(w *world) {
		w.setPolicy("[rules]\nmin_length = 20")
		w.logInWith("alice", password(0))
		w.pass(15 * day)
	},
	"known to a leaver": func(w *world) {
		w.addUser("bob", "")
		w.setFacts(knownBy("alice", "bob"))
		w.departOn("bob", w.Now())
		w.pass(8 * day)
	},
	"expired": func(w *world) { must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}})) },
	"compromised": func(w *world) {
		must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}, Compromised: true}))
	},
	"a vendor's": func(w *world) {
		w.setFacts(&pb.AccountFacts{Account: "alice", VendorDefault: true})
		w.pass(8 * day)
	},
}

func TestAnOverduePasswordStaysSoUnderAnyHash(t *testing.T) {
	for name, makeOverdue := range overdue {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			w.pass(0)
			firstHash, setAt := w.shadow("alice").Hash, w.passwordOf("alice").SetAt
			makeOverdue(w)
			deadline := w.account("alice").PasswordDeadline()
			wantBack := func(how string) {
				t.Helper()
				want(w, how+": the deadline", w.account("alice").PasswordDeadline().Due.Equal(deadline.Due), true)
				want(w, how+": the age", w.passwordOf("alice").SetAt.Equal(setAt), true)
				want(w, how+": the key works", w.keyWorks("alice"), false)
				want(w, how+": forced in shadow", w.shadow("alice").LastChange, 0)
			}

			w.rehash("alice", password(0), 3)
			want(w, "unconfirmed", w.passwordOf("alice").Unconfirmed, true)
			want(w, "the key works meanwhile", w.keyWorks("alice"), true)
			w.wantText("the finding meanwhile", fmt.Sprint(w.status("alice").GetFindings()), deadline.Rule)
			want(w, "typing it", w.types("alice", password(0)), pb.Access_VERDICT_CHANGE_PASSWORD)
			wantBack("a new salt")

			w.mustRun(ownChange("alice", password(0), password(1)+"x7"))
			w.tick(day)
			w.putBack("alice", firstHash)
			wantBack("the old hash")

			w.rehash("alice", password(2)+"x7", 2)
			want(w, "typing another", w.types("alice", password(2)+"x7"), pb.Access_VERDICT_ALLOW)
			want(w, "another's deadlines", len(w.passwordOf("alice").Demands), 0)
			want(w, "another is unconfirmed", w.passwordOf("alice").Unconfirmed, false)

			w.rehash("alice", password(0), 1)
			want(w, "typing the first again", w.types("alice", password(0)), pb.Access_VERDICT_CHANGE_PASSWORD)
			wantBack("after two others")
		})
	}
}

func TestShadowHasTheTrueDateOfARehashedPassword(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.pass(0)
	before := w.shadow("alice").Ageing
	w.pass(100 * day)
	w.rehash("alice", password(0), 1)
	w.types("alice", password(0))
	want(w, "shadow", w.shadow("alice").Ageing, before)
}

func TestAnOldPasswordThatReturnsIsChangedAndNotDisabled(t *testing.T) {
	w := newWorld(t, standard("cis"))
	w.addUser("alice", password(0))
	for range 5 {
		w.rehash("alice", password(0), 1)
		w.pass(100 * day)
	}
	want(w, "verdict", w.types("alice", password(0)), pb.Access_VERDICT_CHANGE_PASSWORD)
	want(w, "pam_unix refuses it", w.shutByUnix("alice"), false)
}

func TestManyUnconfirmedChangesCostNoProtectionAndLittleTime(t *testing.T) {
	w := newWorld(t, "[rules]\nmin_age = \"30d\"")
	w.addUser("alice", password(0))
	w.mustRun(ownChange("alice", password(0), password(1)))
	w.rehash("alice", password(1), 100)
	want(w, "hashes kept", len(must(w.account("alice").History()).Entries), 2+24)
	w.wantText("an old password", w.run(rootsChange("alice", password(0), false)), "last 24")
	w.wantText("the minimum age", w.passwd("alice", password(1), password(2)), "too recently")
	want(w, "hashes kept once it was typed", len(must(w.account("alice").History()).Entries), 2)
}

func TestADeadlineOnAnUnconfirmedPasswordOutlastsManyHashes(t *testing.T) {
	for typed, verdict := range map[int]pb.Access_Verdict{1: pb.Access_VERDICT_CHANGE_PASSWORD, 2: pb.Access_VERDICT_ALLOW} {
		t.Run(verdict.String(), func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			w.pass(0)
			w.rehash("alice", password(3), 3)
			w.rehash("alice", password(1), 3)
			overdue["known to a leaver"](w)
			w.rehash("alice", password(typed), 60)
			want(w, "verdict", w.types("alice", password(typed)), verdict)
		})
	}
}

func TestALeaverAlsoKnowsAPasswordThatWasReplacedBeforeTheyLeft(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	oldHash := w.shadow("alice").Hash
	w.mustRun(ownChange("alice", password(0), password(1)))
	overdue["known to a leaver"](w)
	w.mustRun(ownChange("alice", password(1), password(2)))
	w.putBack("alice", oldHash)
	want(w, "must change", w.mustChange("alice"), true)
}

func TestSettingTheSamePasswordThroughPAMChangesNothing(t *testing.T) {
	w := newWorld(t, `mode = "audit"`)
	w.addUser("alice", password(0))
	w.pass(0)
	overdue["known to a leaver"](w)
	before := w.passwordOf("alice")
	for range 2 {
		w.mustRun(rootsChange("alice", password(0), true))
	}
	want(w, "age", w.passwordOf("alice").SetAt.Equal(before.SetAt), true)
	want(w, "deadline", w.passwordOf("alice").Demands[enforce.DemandDeparture].Equal(before.Demands[enforce.DemandDeparture]), true)
	want(w, "passwords remembered", len(must(w.account("alice").History()).Entries), 1)
}

func TestAFirstHashIsNotYetChangedByItsOwner(t *testing.T) {
	w := newWorld(t, "", func(w *world) { w.addUser("old", password(0)) })
	w.addUser("alice", password(0))
	w.addUser("bob", "")
	w.pass(0)
	w.rehash("bob", password(0), 2)
	w.types("bob", password(0))
	for name, initial := range map[string]bool{"old": false, "alice": true, "bob": true} {
		want(w, name, w.passwordOf(name).Initial, initial)
		want(w, name+" gets in", w.getsIn(name, outside), true)
	}
	w.mustRun(ownChange("alice", password(0), password(1)))
	want(w, "after the owner's change", w.passwordOf("alice").Initial, false)
}

func TestAPasswordIsJudgedWhenItIsSetOrTyped(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	judged := func() bool { a := w.account("alice"); return a.Rules.Judged(&a.Record.Password) }
	want(w, "as a hash", judged(), false)
	w.logInWith("alice", password(0))
	want(w, "typed", judged(), true)
	w.setPolicy("[rules]\nmax_repeat = 3")
	want(w, "under a new rule", judged(), false)
	w.mustRun(ownChange("alice", password(0), password(1)))
	want(w, "set", judged(), true)
}

// chpasswd does what the command does, with the module in PAM or without.
func (w *world) chpasswd(name, password string, module bool) (changed bool, err error) {
	request := &pb.BeginSetRequest{Account: name, Password: []byte(password)}
	if reply, err := w.BeginSet(w.root, request); err != nil || reply.GetCurrent() {
		return false, err
	}
	if module {
		w.mustRun(rootsChange(name, password, false))
	} else {
		w.setHash(name, password)
	}
	return must(w.BeginSet(w.root, request)).GetCurrent(), nil
}

func TestChpasswdIsCheckedAndRepeatable(t *testing.T) {
	for name, module := range map[string]bool{"with the module": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			_, err := w.chpasswd("alice", "Summer2026", module)
			want(w, "a weak one", status.Code(err), codes.FailedPrecondition)
			want(w, "the first time", must(w.chpasswd("alice", password(1), module)), true)
			want(w, "origin", w.passwordOf("alice").Origin, enforce.IssuedInBatch)
			before := w.shadow("alice")
			w.tick(day)
			want(w, "the second time", must(w.chpasswd("alice", password(1), module)), false)
			want(w, "shadow", w.shadow("alice"), before)
			want(w, "events", w.count("password_changed", "alice"), 1)
			_, err = w.chpasswd("alice", password(0), module)
			want(w, "an old one is refused", strings.Contains(fmt.Sprint(err), "last 24"), true)
		})
	}
}

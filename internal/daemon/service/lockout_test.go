package service_test

import (
	"os"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func TestEachStandardLocksAtItsCountForItsTime(t *testing.T) {
	const untilUnlocked = 0
	for name, c := range map[string]struct {
		policy   string
		failures int
		lasts    time.Duration
	}{
		"uw-system":      {standard("uw-system"), 14, 5 * time.Minute},
		"uf":             {standard("uf"), 10, 30 * time.Minute},
		"bgsu":           {standard("bgsu"), 5, 31 * time.Minute},
		"uwm":            {standard("uwm"), 6, 30 * time.Minute},
		"uwm test":       {standard("uwm", inClass("shared-test", "alice")), 6, 30 * time.Minute},
		"uwm privileged": {standard("uwm", inClass("privileged", "alice")), 6, untilUnlocked},
		"uwm service":    {standard("uwm", inClass("service", "alice")), 6, untilUnlocked},
		"nist-800-63b":   {standard("nist-800-63b"), 100, untilUnlocked},
		"cis":            {standard("cis"), 5, 900 * time.Second},
		"pci-dss":        {standard("pci-dss"), 10, 30 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			w.addUser("alice", password(0))
			w.fail("alice", outside, c.failures-1)
			want(w, "one failure short", w.getsIn("alice", outside), true)
			w.fail("alice", outside, c.failures)
			if c.lasts != untilUnlocked {
				w.crosses("the lock lapses", c.lasts, func() bool { return w.getsIn("alice", outside) })
				return
			}
			w.pass(100 * day)
			want(w, "gets in long after", w.getsIn("alice", outside), false)
			must(w.Unlock(w.root, &pb.UnlockRequest{Account: "alice"}))
			want(w, "gets in once unlocked", w.getsIn("alice", outside), true)
		})
	}
}

func TestParallelGuessesAreEachCounted(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	var guesses sync.WaitGroup
	for range 50 {
		guesses.Go(func() { w.fail("alice", outside, 1) })
	}
	guesses.Wait()
	want(w, "failures", w.status("alice").GetFailures(), 50)
	want(w, "locked events", w.count("locked", "alice"), 1)
}

func TestALapsedLockStartsAFreshCountAndTheNextIsLogged(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.fail("alice", outside, 14)
	w.tick(4 * time.Minute)
	w.fail("alice", outside, 5)
	w.tick(time.Minute)
	w.fail("alice", outside, 1)
	want(w, "failures", w.status("alice").GetFailures(), 1)
	w.fail("alice", outside, 13)
	want(w, "locked events", w.count("locked", "alice"), 2)
}

func TestARestartKeepsTheTimeThatALockHasLeft(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.fail("alice", outside, 14)
	w.restartAfter(2 * time.Minute)
	w.crosses("the lock lapses", 3*time.Minute, func() bool { return w.getsIn("alice", outside) })
}

func TestSettingTheClockLeavesALockItsTime(t *testing.T) {
	for name, by := range map[string]time.Duration{"back": -400 * day, "forward": 2 * time.Hour} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "")
			w.addUser("alice", password(0))
			w.fail("alice", outside, 14)
			w.pass(time.Minute)
			w.setClock(by)
			w.crosses("the lock lapses", 4*time.Minute, func() bool { return w.getsIn("alice", outside) })
		})
	}
}

func TestAClockSetBackWhileDownMakesNoLockEndless(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.fail("alice", outside, 14)
	w.restartAfter(-400 * day)
	w.crosses("the lock lapses", 5*time.Minute, func() bool { return w.getsIn("alice", outside) })
}

func TestAScreenLockerClearsOnlyItsOwnFailures(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	alice := callerContext(w.uid("alice"))
	locker := func(right bool) bool {
		reply := must(w.Authenticate(alice, &pb.AuthenticateRequest{Transaction: transaction("alice", outside), PasswordRight: right}))
		return reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW
	}
	w.fail("alice", outside, 3)
	for range 30 {
		locker(false)
		locker(false)
		want(w, "the screen unlocks", locker(true), true)
	}
	want(w, "failures", w.status("alice").GetFailures(), 3)

	w.fail("alice", outside, 20)
	want(w, "a locked account's screen unlocks", locker(true), false)
	want(w, "locked", w.status("alice").GetLocked(), true)
	own := must(w.GetStatus(alice, &pb.GetStatusRequest{})).GetStatus()
	want(w, "the count that the owner sees", own.GetFailures(), 14)

	for _, other := range []string{"bob", "no-such-account"} {
		_, err := w.Authenticate(alice, &pb.AuthenticateRequest{Transaction: transaction(other, local)})
		want(w, "reporting for "+other, status.Code(err), codes.PermissionDenied)
	}
}

func TestAdaptiveLockoutSparesTheOwner(t *testing.T) {
	const home = "198.51.100.4"
	w := newWorld(t, "[rules]\nadaptive_lockout = true")
	w.addUser("alice", password(0))
	guess := func(source, typed string) {
		must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: transaction("alice", source), Password: []byte(typed)}))
	}
	want(w, "first login from home", w.getsIn("alice", home), true)
	for range 40 {
		guess(home, "a stale password")
	}
	want(w, "failures from a stale password", w.status("alice").GetFailures(), 1)
	for n := range 14 {
		guess(outside, password(n+1))
	}
	want(w, "from outside", w.getsIn("alice", outside), false)
	want(w, "from another stranger", w.getsIn("alice", "203.0.113.9"), false)
	want(w, "from home", w.getsIn("alice", home), true)
	want(w, "at the console", w.getsIn("alice", local), true)
	want(w, "from outside, after the owner got in", w.getsIn("alice", outside), false)
	for n := range 14 {
		guess(home, password(n+20))
	}
	want(w, "from home, after guesses from there", w.getsIn("alice", home), false)
}

func TestAuditModeRecordsALockAndEnforcingDoesNotSpringIt(t *testing.T) {
	w := newWorld(t, standard("nist-800-63b", `mode = "audit"`))
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	w.fail("alice", outside, 100)
	w.fail("bob", outside, 100)
	want(w, "locked events", w.count("locked", "alice"), 1)
	want(w, "alice gets in", w.getsIn("alice", outside), true)
	w.setPolicy(standard("nist-800-63b"))
	want(w, "bob gets in", w.getsIn("bob", outside), true)
}

func TestANewAccountInheritsNothing(t *testing.T) {
	for name, reuse := range map[string]func(*world){
		"after a sweep":   func(w *world) { w.pass(time.Second) },
		"told by userdel": func(w *world) { w.write("deleted/alice", "") },
		"with a new uid":  func(w *world) { w.addUser("bob", "") },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, `mfa = "totp"`)
			w.addUser("alice", password(0))
			w.fail("alice", outside, 14)
			must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"}))
			must(w.Depart(w.root, &pb.DepartRequest{Account: "alice", KeepDays: 10}))
			w.deleteUser("alice")
			reuse(w)
			w.addUser("alice", password(1))
			want(w, "gets in, with no code", w.getsIn("alice", outside), true)
			want(w, "has no end date", w.status("alice").GetAccountEnds() == nil, true)
			_, err := os.Stat(w.path("markers/alice"))
			want(w, "has no marker", os.IsNotExist(err), true)
		})
	}
}

func TestMarkersOutliveTheDatabase(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	w.fail("alice", outside, 14)
	must(w.Disable(w.root, &pb.DisableRequest{Account: "bob"}))
	w.check(w.ledger.Close())
	w.check(ledger.SetAside(w.dir, "lost"))
	w.start()
	want(w, "bob's key works", w.keyWorks("bob"), false)
	w.crosses("alice's lock lapses", 5*time.Minute, func() bool { return w.getsIn("alice", outside) })
}

func TestAnUnknownNameLeavesNoTrace(t *testing.T) {
	const typo = "my mistyped password"
	w := newWorld(t, "")
	w.fail(typo, outside, 20)
	want(w, "events", w.count("failure", typo), 0)
	want(w, "stored accounts", len(must(w.ledger.Store.AccountNames(w.root))), 1)
}

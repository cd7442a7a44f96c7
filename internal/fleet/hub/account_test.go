package hub

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"pgregory.net/rapid"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

var (
	noon       = time.Date(2030, time.January, 7, 12, 0, 0, 0, time.UTC)
	oneFailure = &pb.Failures{Count: 1}
)

func second(n int) time.Time { return noon.Add(time.Duration(n) * time.Second) }
func newAccount() *account   { return &account{SharedAccount: &pb.SharedAccount{}} }

func TestALateSuccessSparesTheFailuresAfterIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, succeeded, later := newAccount(), rapid.IntRange(0, 100).Draw(t, "success"), uint32(0)
		for _, failed := range rapid.SliceOfN(rapid.IntRange(0, 100), 0, 90).Draw(t, "failures") {
			a.fail(oneFailure, link.LockRules(100, time.Hour), second(failed))
			if failed > succeeded {
				later++
			}
		}
		if a.succeed(&pb.Success{}, second(succeeded)); a.GetFailures() != later {
			t.Fatalf("%d failures are left, want %d", a.GetFailures(), later)
		}
	})
}

func TestNothingThatAMemberSendsShortensALock(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := newAccount()
		a.fail(&pb.Failures{Count: 5}, link.LockRules(5, time.Hour), noon)
		for _, at := range rapid.SliceOf(rapid.IntRange(-100_000, 3599)).Draw(t, "times") {
			if unprivileged := rapid.Bool().Draw(t, "unprivileged"); rapid.Bool().Draw(t, "right") {
				a.succeed(&pb.Success{Unprivileged: unprivileged}, second(at))
			} else {
				a.fail(&pb.Failures{Count: 1, Unprivileged: unprivileged}, link.LockRules(1, time.Second), second(at))
			}
		}
		if until := link.Tally(a.SharedAccount).Until; !until.Equal(noon.Add(time.Hour)) {
			t.Fatalf("the lock ends at %v", until)
		}
	})
}

func TestFailuresFromBeforeAnUnlockDoNotLockAgain(t *testing.T) {
	a := newAccount()
	a.obey(&pb.Order{Unlock: true}, second(10), second(10))
	if a.fail(&pb.Failures{Count: 20}, link.LockRules(5, time.Hour), second(9)) || a.GetFailures() != 0 {
		t.Errorf("got %v", a)
	}
}

func TestTheLaterOrderWinsWhicheverArrivesLast(t *testing.T) {
	a := newAccount()
	a.obey(&pb.Order{Disable: enforce.ByDeparture, Ending: &pb.Order_Ending{Ends: link.Stamp(noon)}}, second(2), second(3))
	if a.obey(&pb.Order{Enable: true}, second(1), second(3)); a.GetDisabled() == "" || !a.hasEnded(second(3)) {
		t.Errorf("an older enable won: %v", a)
	}
	if a.obey(&pb.Order{Enable: true}, second(3), second(3)); a.GetDisabled() != "" || a.hasEnded(second(3)) {
		t.Errorf("a newer enable lost: %v", a)
	}
}

func TestAHostCanTightenALockButNotLoosenIt(t *testing.T) {
	for _, c := range []struct {
		policy             string
		after, wantAfter   int
		length, wantLength time.Duration
	}{
		{"", 0, 14, 0, 5 * time.Minute},
		{"", 1000, 14, time.Second, 5 * time.Minute},
		{"", 5, 5, time.Hour, time.Hour},
		{"", 5, 5, enforce.Forever, longestHostLock},
		{`standards = ["uwm"]`, 6, 6, enforce.Forever, enforce.Forever},
		{"standards = []", 3, 3, time.Minute, time.Minute},
	} {
		policy, err := enforce.ParsePolicy([]byte(c.policy), nil)
		if err != nil {
			t.Fatal(err)
		}
		got := lockRules(policy, "alice", &pb.Failures{LockAfter: uint32(c.after), LockFor: durationpb.New(c.length)}, noon)
		if got.LockAfter.Value != c.wantAfter || got.LockFor.Value != c.wantLength {
			t.Errorf("%+v: got %d for %v", c, got.LockAfter.Value, got.LockFor.Value)
		}
	}
}

func FuzzParseAddress(f *testing.F) {
	for _, seed := range []string{"Hub.Example.EDU", " hub:1 ", "2001:db8::1", "[2001:db8::1]:9476", "https://hub/", "hub:99999"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := ParseAddress(text); err == nil {
			if again, err := ParseAddress(address); err != nil || again != address {
				t.Fatalf("%q gave %q, and then %q, %v", text, address, again, err)
			}
		}
	})
}

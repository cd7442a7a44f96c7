package hub

import (
	"fmt"
	"slices"
	"sync/atomic"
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

func limit(after int, length time.Duration) link.LockRules {
	return link.LockRules{Limits: []enforce.LockLimit{{After: after}}, For: length}
}

func strictest(rules link.LockRules) int {
	return slices.MinFunc(rules.Limits, func(a, b enforce.LockLimit) int { return a.After - b.After }).After
}

var hosts atomic.Int64

// at is the moment of an entry from a host that has seen no order, and has given none.
func at(t time.Time) moment {
	now := noon.Add(time.Hour)
	return moment{at: t, now: now, rank: t.UnixMicro(), rankNow: now.UnixMicro(), host: fmt.Sprint("host", hosts.Add(1)), sequence: 1}
}

func TestAnOrderFollowsWhatItsHostKnewWhateverTheClocksSay(t *testing.T) {
	enable, disable := &pb.Order{Enable: true}, &pb.Order{Disable: enforce.ByAdministrator}
	first := at(second(600))
	for name, later := range map[string]moment{
		"from the same queue":                        {at: noon, now: first.now, host: first.host, sequence: 2},
		"from a host that had seen it":               {at: noon, now: first.now, host: "other", seen: first.at, rank: first.rank + 1},
		"straight to a hub":                          {at: noon, now: noon},
		"from the first release, the clock set back": {at: noon, now: noon, host: "other", unaware: true},
	} {
		a := newAccount()
		a.obey(enable, first)
		if overtaken := a.obey(disable, later); a.GetDisabled() == "" || overtaken != nil || !link.Time(a.GetAccessOrdered()).After(first.at) {
			t.Errorf("%s: got %v, %q", name, a, overtaken)
		}
	}
}

func TestALateDepartureYieldsToALaterEnableAndIsReported(t *testing.T) {
	a := newAccount()
	a.obey(&pb.Order{Enable: true}, at(second(5)))
	overtaken := a.obey(&pb.Order{Disable: enforce.ByDeparture, Ending: &pb.Order_Ending{Ends: link.Stamp(second(1))}}, at(second(1)))
	if a.GetDisabled() != "" || a.GetEnding() != nil || len(overtaken) != 2 {
		t.Errorf("got %v, %q", a, overtaken)
	}
}

func TestOnlyFailuresWithinAWindowLock(t *testing.T) {
	a, rules := newAccount(), link.LockRules{Limits: []enforce.LockLimit{{After: 3, Window: time.Minute}}, For: time.Hour}
	for _, n := range []int{0, 40, 80, 120} {
		if a.fail(oneFailure, rules, at(second(n))) {
			t.Fatalf("the failure at %d s locked", n)
		}
	}
	if !a.fail(oneFailure, rules, at(second(100))) {
		t.Error("a third within a minute did not lock, as it came late")
	}
}

func TestALateSuccessSparesTheFailuresAfterIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, succeeded, later := newAccount(), rapid.IntRange(0, 100).Draw(t, "success"), uint32(0)
		for _, failed := range rapid.SliceOfN(rapid.IntRange(0, 100), 0, 90).Draw(t, "failures") {
			a.fail(oneFailure, limit(100, time.Hour), at(second(failed)))
			if failed > succeeded {
				later++
			}
		}
		if a.succeed(&pb.Success{}, at(second(succeeded))); a.GetFailures() != later {
			t.Fatalf("%d failures are left, want %d", a.GetFailures(), later)
		}
	})
}

func TestNothingThatAMemberSendsShortensALock(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := newAccount()
		a.fail(&pb.Failures{Count: 5}, limit(5, time.Hour), at(noon))
		for _, n := range rapid.SliceOf(rapid.IntRange(-100_000, 3599)).Draw(t, "times") {
			if unprivileged := rapid.Bool().Draw(t, "unprivileged"); rapid.Bool().Draw(t, "right") {
				a.succeed(&pb.Success{Unprivileged: unprivileged}, at(second(n)))
			} else {
				a.fail(&pb.Failures{Count: 1, Unprivileged: unprivileged}, limit(1, time.Second), at(second(n)))
			}
		}
		if until := link.CountOf(a.SharedAccount).Until; !until.Equal(noon.Add(time.Hour)) {
			t.Fatalf("the lock ends at %v", until)
		}
	})
}

func TestFailuresFromBeforeAnUnlockDoNotLockAgain(t *testing.T) {
	a := newAccount()
	a.obey(&pb.Order{Unlock: true}, at(second(10)))
	if a.fail(&pb.Failures{Count: 20}, limit(5, time.Hour), at(second(9))) || a.GetFailures() != 0 {
		t.Errorf("got %v", a)
	}
}

func TestTheLaterOrderWinsWhicheverArrivesLast(t *testing.T) {
	a := newAccount()
	a.obey(&pb.Order{Disable: enforce.ByDeparture, Ending: &pb.Order_Ending{Ends: link.Stamp(noon)}}, at(second(2)))
	if a.obey(&pb.Order{Enable: true}, at(second(1))); a.GetDisabled() == "" || !a.hasEnded(second(3)) {
		t.Errorf("an older enable won: %v", a)
	}
	if a.obey(&pb.Order{Enable: true}, at(second(3))); a.GetDisabled() != "" || a.hasEnded(second(3)) {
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
		if strictest(got) != c.wantAfter || got.For != c.wantLength {
			t.Errorf("%+v: got %d for %v", c, strictest(got), got.For)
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

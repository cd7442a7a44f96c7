package link

import (
	"slices"
	"time"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// mostFailures bounds the work that one entry can ask for.
	mostFailures = 1000
	// timesKept is enough for the loosest standard's limit.
	timesKept = 100
)

// LockRules lock once any limit is reached, and never if there is none.
type LockRules struct {
	Limits []enforce.LockLimit
	For    time.Duration
}

// RulesOf gives the limits that the rules name, even in audit mode.
func RulesOf(rules *enforce.Rules) LockRules {
	return LockRules{rules.LockLimits(), rules.LockFor.Value}
}

// A Count is an account's failures and lock in a fleet. Unlike a host's own, it
// takes tries in any order. No failure ages out of it, as hosts' windows differ.
type Count struct {
	enforce.Tally
	// Times are those of the newest failures, oldest first.
	Times []time.Time
}

// CountOf reads a state's count.
func CountOf(state *pb.SharedAccount) *Count {
	c := &Count{Tally: enforce.Tally{
		Failures: int(state.GetFailures()), Unprivileged: int(state.GetUnprivilegedFailures()),
		LockedAt: Time(state.GetLockedAt()), Until: Time(state.GetLockedUntil()),
	}}
	for _, stamp := range state.GetFailureTimes() {
		c.Times = append(c.Times, Time(stamp))
	}
	return c
}

// Put undoes CountOf.
func (c *Count) Put(state *pb.SharedAccount) {
	state.Failures, state.UnprivilegedFailures = uint32(c.Failures), uint32(c.Unprivileged) //nolint:gosec // counts
	state.LockedAt, state.LockedUntil, state.FailureTimes = Stamp(c.LockedAt), Stamp(c.Until), nil
	for _, at := range c.Times {
		state.FailureTimes = append(state.FailureTimes, Stamp(at))
	}
}

// NoLaterThan mends what was dated by a clock that has since been set back.
func (c *Count) NoLaterThan(now time.Time) {
	if ahead := c.LockedAt.Sub(now); ahead > 0 {
		if c.LockedAt = now; !c.Until.IsZero() {
			c.Until = c.Until.Add(-ahead)
		}
	}
	for i, at := range c.Times {
		c.Times[i] = Sooner(at, now)
	}
}

// Newest is when the last failure was, or zero if that is not known.
func (c *Count) Newest() time.Time {
	if len(c.Times) == 0 {
		return c.LockedAt
	}
	return c.Times[len(c.Times)-1]
}

// Within counts the failures in a window that ends now, or all for a window of 0.
func (c *Count) Within(window time.Duration, now time.Time) int {
	recent := c.after(now.Add(-window))
	if window == 0 || recent == len(c.Times) {
		return c.Failures
	}
	return recent
}

// Counted is how many failures some limit still counts.
func (c *Count) Counted(rules LockRules, now time.Time) (most int) {
	if len(rules.Limits) == 0 || c.Locked(now) {
		return c.Failures
	}
	for _, limit := range rules.Limits {
		most = max(most, c.Within(limit.Window, now))
	}
	return most
}

func (c *Count) after(moment time.Time) int {
	if first := slices.IndexFunc(c.Times, moment.Before); first >= 0 {
		return len(c.Times) - first
	}
	return 0
}

// keepNewest forgets all failures but so many.
func (c *Count) keepNewest(failures int) {
	c.Failures, c.Unprivileged = failures, min(c.Unprivileged, failures)
	c.Times = c.Times[max(0, len(c.Times)-min(failures, timesKept)):]
}

// Settle forgets a lock that has ended, and the failures behind it.
func (c *Count) Settle(now time.Time) {
	if !c.LockedAt.IsZero() && !c.Locked(now) {
		*c = Count{}
	}
}

// Fail adds failures, and reports whether they locked the account.
func (c *Count) Fail(failures *pb.Failures, rules LockRules, at time.Time) (locked bool) {
	// A lock starts with the last of its failures, whichever arrived last.
	newest := Later(at, c.Newest())
	c.Settle(newest)
	added := int(min(failures.GetCount(), mostFailures))
	if failures.GetUnprivileged() {
		c.Unprivileged += added
	}
	c.Times = slices.Insert(c.Times, len(c.Times)-c.after(at), slices.Repeat([]time.Time{at}, min(added, timesKept))...)
	c.keepNewest(c.Failures + added)
	reached := func(limit enforce.LockLimit) bool { return c.Within(limit.Window, newest) >= limit.After }
	if added == 0 || !c.LockedAt.IsZero() || !slices.ContainsFunc(rules.Limits, reached) {
		return false
	}
	if c.LockedAt = newest; rules.For != enforce.Forever {
		c.Until = newest.Add(rules.For)
	}
	return true
}

// Succeed clears what a right password clears: never a lock, nor a later failure.
func (c *Count) Succeed(success *pb.Success, at time.Time) {
	c.Settle(at)
	later, left := c.after(at), 0
	if !c.LockedAt.IsZero() || later == timesKept {
		return
	}
	if success.GetUnprivileged() {
		left = c.Failures - c.Unprivileged
	}
	c.Unprivileged = 0
	c.keepNewest(max(left, later))
}

// Unlock lifts the lock, and spares only later failures.
func (c *Count) Unlock(at time.Time) {
	c.Tally = enforce.Tally{Failures: c.after(at)}
	c.keepNewest(c.Failures)
}

package hub

import (
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// failureTimesKept is enough for the loosest standard's limit.
	failureTimesKept = 100
	// longestHostLock bounds how far a host's own figure lengthens a lock for the others.
	longestHostLock = 24 * time.Hour
	// lastYear keeps an end date within what a host's records can hold.
	lastYear = 9100
)

// An account is shared state that is being changed. Entries can arrive late, so
// each method takes the time of what happened, which is never in the future.
type account struct {
	*pb.SharedAccount
	// news means that every host must hear of the change.
	news bool
}

// lockRules are the stricter of the hub's figures and the reporting host's, so
// that no host can loosen a lock for the others.
func lockRules(policy *enforce.Policy, name string, told *pb.Failures, now time.Time) *enforce.Rules {
	own, _ := policy.Rules(enforce.Account{Name: name}, now) // a conflict is about passwords
	after, length := own.LockAfter.Value, own.LockFor.Value
	if hosts := int(told.GetLockAfter()); hosts > 0 {
		if after == 0 || hosts < after {
			after = hosts
		}
		// Only the host knows the account's groups, so it may be in the strictest class.
		strictest, _ := policy.Rules(enforce.Account{Name: name, Assigned: []enforce.Class{enforce.Privileged}}, now)
		length = max(length, min(told.GetLockFor().AsDuration(), max(longestHostLock, strictest.LockFor.Value)))
	}
	return link.LockRules(after, length)
}

// fail reports whether the failures locked the account.
func (a *account) fail(failures *pb.Failures, rules *enforce.Rules, at time.Time) (locked bool) {
	if at.Before(link.Time(a.GetUnlocked())) {
		return false
	}
	// A lock starts with the last of its failures, whichever arrived last.
	newest := at
	if times := a.GetFailureTimes(); len(times) > 0 {
		newest = link.Later(at, times[len(times)-1].AsTime())
	}
	tally := link.Tally(a.SharedAccount)
	locked = link.Count(&tally, failures, rules, newest)
	for range min(failures.GetCount(), failureTimesKept) {
		a.FailureTimes = slices.Insert(a.FailureTimes, len(a.FailureTimes)-a.failuresAfter(at), timestamppb.New(at))
	}
	a.setTally(tally)
	a.news = a.news || locked
	return locked
}

func (a *account) failuresAfter(at time.Time) (count int) {
	for _, failed := range a.GetFailureTimes() {
		if failed.AsTime().After(at) {
			count++
		}
	}
	return count
}

func (a *account) setTally(tally enforce.Tally) {
	link.SetTally(a.SharedAccount, tally)
	a.FailureTimes = a.FailureTimes[max(0, len(a.FailureTimes)-min(tally.Failures, failureTimesKept)):]
}

// succeed spares the failures that came after the success.
func (a *account) succeed(success *pb.Success, at time.Time) {
	tally, later := link.Tally(a.SharedAccount), a.failuresAfter(at)
	if later == failureTimesKept {
		return
	}
	link.Succeed(&tally, success, at)
	if tally.LockedAt.IsZero() && a.GetLockedAt() == nil {
		tally.Failures = max(tally.Failures, later)
	}
	a.setTally(tally)
}

// sight takes the host's own times, unless they are in the future.
func (a *account) sight(sighting *pb.Sighting, now time.Time) {
	wasCompromised := a.awaitsNewPassword()
	raise(&a.LastLogin, sighting.GetLastLogin(), now)
	raise(&a.PasswordSet, sighting.GetPasswordSet(), now)
	a.news = a.news || wasCompromised && !a.awaitsNewPassword()
}

func (a *account) awaitsNewPassword() bool {
	return link.Time(a.GetCompromised()).After(link.Time(a.GetPasswordSet()))
}

// raise moves a time forward, and no further than the limit.
func raise(stamp **timestamppb.Timestamp, to *timestamppb.Timestamp, limit time.Time) {
	if moment := link.Time(to); moment.After(limit) {
		*stamp = link.Stamp(link.Later(link.Time(*stamp), limit))
	} else if moment.After(link.Time(*stamp)) {
		*stamp = to
	}
}

// obey carries out each part of an order, unless a later order has settled it.
func (a *account) obey(order *pb.Order, at, now time.Time) {
	a.news = true
	stamp := timestamppb.New(at)
	isLatest := func(last *timestamppb.Timestamp) bool { return !at.Before(link.Time(last)) }
	if order.GetUnlock() && isLatest(a.GetUnlocked()) && isLatest(a.GetLockedAt()) {
		a.Unlocked = stamp
		a.setTally(enforce.Tally{Failures: a.failuresAfter(at)})
	}
	if (order.GetDisable() != "" || order.GetEnable()) && isLatest(a.GetAccessOrdered()) {
		a.Disabled, a.AccessOrdered = order.GetDisable(), stamp
		if a.GetDisabled() != "" && a.GetDisabled() != enforce.ByDeparture {
			a.Disabled = enforce.ByAdministrator
		}
	}
	if order.GetEnable() && a.hasEnded(at) && isLatest(a.GetEndingOrdered()) {
		a.Ending, a.EndingOrdered = nil, stamp
	}
	if ending := order.GetEnding(); ending != nil && isLatest(a.GetEndingOrdered()) && ending.GetEnds().AsTime().Year() <= lastYear {
		a.Ending, a.EndingOrdered = ending, stamp
	}
	if order.GetCompromised() {
		raise(&a.Compromised, stamp, now)
	}
	for _, duty := range enforce.Duties() {
		done := a.GetAttested()[string(duty)]
		if raise(&done, order.GetAttested()[string(duty)], now); done != nil {
			if a.Attested == nil {
				a.Attested = map[string]*timestamppb.Timestamp{}
			}
			a.Attested[string(duty)] = done
		}
	}
}

func (a *account) hasEnded(now time.Time) bool {
	return enforce.Deadline{Due: link.Time(a.GetEnding().GetEnds())}.Passed(now)
}

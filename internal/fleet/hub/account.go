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
	// longestHostLock bounds how far a host's own limit lengthens a lock for the others.
	longestHostLock = 24 * time.Hour
	mostLimits      = 16
)

// An audience is who must hear of a change at once.
type audience int

const (
	nobody audience = iota
	seedsHost
	everyHost
	// everyHostConfirms is for orders.
	everyHostConfirms
)

// An account is shared state that is being changed.
type account struct {
	*pb.SharedAccount
	audience audience
}

func (a *account) announce(to audience) { a.audience = max(a.audience, to) }

// A moment places an entry, which can arrive late, among those of other hosts.
type moment struct {
	// at is when it happened, and is never after now. Both are by the database's clock.
	at, now time.Time
	// rank and rankNow go with those two. The first is never below that of an order that its host knew of.
	rank, rankNow int64
	// seen is the stamp of the newest order that its host knew of.
	seen time.Time
	// host and sequence are empty for a command that was given straight to a hub.
	host     string
	sequence int64
	// again means that the database had it once, and lost it.
	again bool
	// unaware is a host of the first release, which doesn't say what it has seen.
	unaware bool
}

// follows reports whether the moment is after the last order of a kind. What its
// host knew comes first, so that no clock can put an effect before its cause.
func (a *account) follows(m moment, kind string) bool {
	stamp := link.Time(link.Ordered(a.SharedAccount, kind))
	sameQueue := a.GetGivenBy()[kind] == m.host && m.sequence >= a.GetTaken()[m.host]
	return m.host == "" || sameQueue || m.rank >= link.Rank(a.SharedAccount, kind) || m.unaware && stamp.After(m.now)
}

// lockRules are the stricter of the hub's limits and the reporting host's, so
// that no host can loosen a lock for the others.
func lockRules(policy *enforce.Policy, name string, told *pb.Failures, now time.Time) link.LockRules {
	own, _ := policy.Rules(enforce.Account{Name: name}, now) // a conflict is about passwords
	rules, limits := link.RulesOf(own), told.GetLimits()
	if len(limits) == 0 {
		limits = []*pb.Failures_Limit{{After: told.GetLockAfter()}}
	}
	limits = slices.DeleteFunc(slices.Clone(limits[:min(len(limits), mostLimits)]), func(l *pb.Failures_Limit) bool { return l.GetAfter() == 0 })
	for _, limit := range limits {
		rules.Limits = append(rules.Limits, enforce.LockLimit{After: int(limit.GetAfter()), Window: max(0, limit.GetWindow().AsDuration())})
	}
	if length := told.GetLockFor().AsDuration(); len(limits) > 0 && length > rules.For {
		// Only the host knows the account's groups, so it may be in the strictest class.
		strictest, _ := policy.Rules(enforce.Account{Name: name, Assigned: []enforce.Class{enforce.Privileged}}, now)
		rules.For = max(rules.For, min(length, max(longestHostLock, strictest.LockFor.Value)))
	}
	return rules
}

func (a *account) recount(m moment, change func(*link.Count)) {
	count := link.CountOf(a.SharedAccount)
	count.NoLaterThan(m.now)
	change(count)
	count.Put(a.SharedAccount)
}

// fail reports whether the failures locked the account. In doubt they count.
func (a *account) fail(failures *pb.Failures, rules link.LockRules, m moment) (locked bool) {
	unlocked := !a.follows(m, link.KindUnlock) && !link.Time(a.GetUnlocked()).After(m.now)
	if cleared := link.Time(a.GetCleared()); unlocked || m.again && m.at.Before(cleared) && !cleared.After(m.now) {
		return false
	}
	a.recount(m, func(c *link.Count) { locked = c.Fail(failures, rules, m.at) })
	if locked {
		a.announce(everyHost)
	}
	return locked
}

func (a *account) succeed(success *pb.Success, m moment) {
	a.recount(m, func(c *link.Count) { c.Succeed(success, m.at) })
	if !success.GetUnprivileged() && a.GetLockedAt() == nil {
		raise(&a.Cleared, timestamppb.New(m.at), m.now)
	}
}

// sight takes the host's own times, unless they are in the future.
func (a *account) sight(sighting *pb.Sighting, m moment) {
	wasCompromised, hadLapse := a.awaitsNewPassword(), a.GetLapse() != nil
	raise(&a.LastLogin, sighting.GetLastLogin(), m.now)
	raise(&a.PasswordSet, sighting.GetPasswordSet(), m.now)
	if lapse := sighting.GetLapse(); !hadLapse && link.Spreads(lapse.GetRule(), true) && a.follows(m, link.KindAccess) {
		a.Lapse = &pb.Lapse{Rule: clean(lapse.GetRule()), At: link.Stamp(link.Sooner(link.Time(lapse.GetAt()), m.now))}
	}
	if !link.Time(a.GetLapse().GetAt()).After(link.Time(a.GetLastLogin())) {
		a.Lapse = nil
	}
	if wasCompromised && !a.awaitsNewPassword() || hadLapse != (a.GetLapse() != nil) {
		a.announce(everyHost)
	}
}

func (a *account) awaitsNewPassword() bool {
	return link.Time(a.GetCompromised()).After(link.Time(a.GetPasswordSet()))
}

// raise moves a time forward, and leaves it no later than the limit.
func raise(stamp **timestamppb.Timestamp, to *timestamppb.Timestamp, limit time.Time) {
	*stamp = link.Stamp(link.Sooner(link.Later(link.Time(*stamp), link.Time(to)), limit))
}

func (a *account) hasEnded(now time.Time) bool {
	return enforce.Deadline{Due: link.Time(a.GetEnding().GetEnds())}.Passed(now)
}

package member

import (
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func (d *adoption) unlock() {
	a := d.Account
	// This host's own unlock has acted already, and must not forgive what was tried since.
	if !isNew(&a.Fleet.Unlock, link.Time(d.state.GetUnlocked())) || d.ownUnlock {
		return
	}
	lockout, given := &a.Record.Lockout, d.noLaterThanGiven(link.KindUnlock)
	wasLocked := lockout.Total(a.Now).Locked(a.Now)
	for _, tally := range []*enforce.Tally{&lockout.Main, &lockout.Local, &lockout.Familiar, &lockout.AfterKey} {
		if tally.LockedAt.Sub(given) < clockDoubt {
			*tally = enforce.Tally{}
		}
	}
	if wasLocked && !lockout.Total(a.Now).Locked(a.Now) {
		logAdopted(a, store.Event{Event: store.EventUnlocked})
	}
}

// stillCounts is false for failures that came before an unlock. In doubt they count.
func (d *adoption) stillCounts(entry *pb.Entry) bool {
	at, marks := link.Time(entry.GetTime()), d.Fleet
	unlocked := marks.Unlock.Add(d.ahead)
	afterRoot := link.Time(entry.GetWaived()).Equal(marks.Waived) || entry.GetWaived() == nil && at.After(marks.Waived)
	return afterRoot && (d.ownUnlock || !link.Time(entry.GetSeen()).Before(marks.Unlock) || at.After(unlocked) || unlocked.After(d.Now))
}

// count takes the hub's count, plus the tries that it has not heard of.
func (d *adoption) count() {
	a := d.Account
	count, own, rules := link.CountOf(d.state), &a.Record.Lockout.Main, link.RulesOf(a.Rules)
	// Root here has lifted this lock, so until it ends the host counts by itself.
	if count.Locked(a.Now) && !count.LockedAt.After(a.Fleet.Waived) {
		return
	}
	for _, entry := range d.unsent {
		if at := link.Time(entry.GetTime()); entry.GetSuccess() != nil {
			count.Succeed(entry.GetSuccess(), at)
		} else if entry.GetFailures() != nil && d.stillCounts(entry) {
			count.Fail(entry.GetFailures(), rules, at)
		}
	}
	count.Settle(a.Now)
	tally := count.Tally
	switch {
	case own.Locked(a.Now) && !outlasts(tally, *own):
		// A lock's notice may have included tries that were still queued here, so the count can fall.
		if tally.Locked(a.Now) || tally.Failures > own.Failures {
			own.Failures, own.Unprivileged = tally.Failures, tally.Unprivileged
		}
		return
	case tally.Locked(a.Now) && !own.Locked(a.Now):
		logAdopted(a, store.Event{Event: store.EventLocked, Rules: []string{enforce.RuleLockAfter}, Detail: link.LockEnd(tally), AuditMode: a.Rules.Audit})
	}
	*own = tally
	if slices.ContainsFunc(rules.Limits, func(limit enforce.LockLimit) bool { return limit.Window > 0 }) {
		own.Failures = count.Counted(rules, a.Now)
		own.Unprivileged = min(own.Unprivileged, own.Failures)
		describeFailures(a, count.Times)
	}
}

func outlasts(tally, lock enforce.Tally) bool {
	return !tally.LockedAt.IsZero() && !lock.Until.IsZero() && (tally.Until.IsZero() || tally.Until.After(lock.Until))
}

// describeFailures dates other hosts' failures, or they would never age.
func describeFailures(a *ledger.Account, times []time.Time) {
	lockout := &a.Record.Lockout
	if len(times) == 0 {
		return
	}
	left := slices.Clone(lockout.Recent)
	described := make([]enforce.Failure, len(times))
	for i, at := range times {
		described[i] = enforce.Failure{At: at, Source: enforce.UnknownSource, Service: byFleet.Actor}
		if own := slices.IndexFunc(left, func(f enforce.Failure) bool { return f.Tally == "" && f.At.Sub(at).Abs() < time.Second }); own >= 0 {
			described[i] = left[own]
			left = slices.Delete(left, own, own+1)
		}
	}
	lockout.Recent = append(slices.DeleteFunc(left, func(f enforce.Failure) bool { return f.Tally == "" }), described...)
	slices.SortStableFunc(lockout.Recent, func(x, y enforce.Failure) int { return x.At.Compare(y.At) })
}

package enforce

import (
	"slices"
	"time"
)

// A LockLimit is a number of failures that locks an account.
type LockLimit struct {
	After int
	// Window is the time in which they must all fall, or 0 for any.
	Window time.Duration
	Clause Clause
}

// LockLimits returns the limits in force, of which any one locks. The first is
// LockAfter with LockWindow.
func (r *Rules) LockLimits() []LockLimit {
	if !r.LockAfter.InForce() {
		return nil
	}
	limits := []LockLimit{{r.LockAfter.Value, r.LockWindow.Value, r.LockAfter.Clause}}
	for _, further := range r.lockLimits[min(1, len(r.lockLimits)):] {
		limits = append(limits, LockLimit{further.after, further.window, further.clause})
	}
	return limits
}

func (limit LockLimit) hasAged(f Failure, now time.Time) bool {
	return limit.Window > 0 && now.Sub(f.At) >= limit.Window
}

// reachedLimit finds a limit that the tally has reached.
func (r *Rules) reachedLimit(l *Lockout, tally *Tally, now time.Time) (LockLimit, bool) {
	for _, limit := range r.LockLimits() {
		failures := tally.Failures
		for _, f := range l.Recent {
			if l.tallyOf(f) == tally && limit.hasAged(f, now) {
				failures--
			}
		}
		if failures >= limit.After {
			return limit, true
		}
	}
	return LockLimit{}, false
}

// ageFailures forgets those that no limit counts any longer.
func (r *Rules) ageFailures(l *Lockout, now time.Time) {
	if len(l.Recent) == 0 {
		return
	}
	limits := r.LockLimits()
	l.uncount(func(f Failure) bool {
		counts := slices.ContainsFunc(limits, func(limit LockLimit) bool { return !limit.hasAged(f, now) })
		return len(limits) > 0 && !counts && !l.tallyOf(f).Locked(now)
	})
	// The clock was set back, which must not keep a failure for longer.
	for i, f := range l.Recent {
		if f.At.After(now) {
			l.Recent[i].At = now
		}
	}
}

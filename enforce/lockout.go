package enforce

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// Under adaptive lockout, so many sources stay familiar for so long.
const (
	familiarSources = 16
	familiarFor     = 90 * 24 * time.Hour
)

// UnknownSource is the source of a remote try whose host is not known. It never
// becomes familiar.
const UnknownSource = "?"

// Lockout counts wrong passwords. Most accounts use Main alone. The others
// exist so that outsiders can't lock an owner out.
type Lockout struct {
	Main Tally `json:"main,omitzero"`
	// Local counts local tries, for privileged accounts and
	// under adaptive lockout.
	Local Tally `json:"local,omitzero"`
	// Familiar counts tries from Sources, under adaptive lockout.
	Familiar Tally `json:"familiar,omitzero"`
	// AfterKey counts the wrong codes that followed an accepted key.
	AfterKey Tally `json:"after_key,omitzero"`
	// Sources gives the last login from each remote host.
	Sources map[string]time.Time `json:"sources,omitempty"`
	// Recent describes the latest failures that the tallies hold, oldest first.
	// A tally may hold more, which then never fade.
	Recent []Failure `json:"recent,omitempty"`
}

// A Tally is a run of wrong passwords, and the lock that it led to.
type Tally struct {
	Failures int `json:"failures,omitempty"`
	// Unprivileged is how many of them an unprivileged program reported.
	Unprivileged int       `json:"unprivileged,omitempty"`
	LockedAt     time.Time `json:"locked_at,omitzero"`
	// Until is zero for a lock that only an administrator lifts.
	Until time.Time `json:"until,omitzero"`
}

// Locked reports whether the lock holds.
func (t Tally) Locked(now time.Time) bool {
	return !t.LockedAt.IsZero() && (t.Until.IsZero() || now.Before(t.Until))
}

// Clear lifts every lock and forgets the failures.
func (l *Lockout) Clear() { *l = Lockout{Sources: l.Sources} }

func (l *Lockout) tallies() [4]*Tally { return [4]*Tally{&l.Main, &l.Local, &l.Familiar, &l.AfterKey} }

// Total adds up the tallies. Its lock is the one that lasts longest.
func (l *Lockout) Total(now time.Time) Tally {
	var total Tally
	for _, tally := range l.tallies() {
		total.Failures += tally.Failures
		endless := total.Locked(now) && total.Until.IsZero()
		if tally.Locked(now) && !endless && (tally.Until.IsZero() || tally.Until.After(total.Until)) {
			total.LockedAt, total.Until = tally.LockedAt, tally.Until
		}
	}
	return total
}

// An Attempt is a password that has already been verified.
type Attempt struct {
	Right bool
	// Source is the remote host, UnknownSource, or "" for a local try.
	Source string
	// Service and TTY only describe a failure.
	Service, TTY string
	// Unprivileged means that the report may be a lie by the account's owner.
	Unprivileged bool
	// Checker names the unprivileged account that reported a try at another's
	// password. Its word on the source is not taken.
	Checker string
	// AfterKey means that it is a code that follows an accepted key, with no password.
	AfterKey bool
	// WrongCode means that the password was right, and the code was not.
	WrongCode bool
	// WithoutCode means that the service was spared the account's code. Its
	// success clears no wrong code, or it would buy endless guesses at one.
	WithoutCode bool
	// RootAtConsole is never refused.
	RootAtConsole bool
	// Repeated means that the same wrong password was counted a while ago.
	Repeated bool
	// Undecided means that it is neither right nor wrong: it is refused, and not counted.
	Undecided bool
}

// An Outcome is the verdict on an Attempt.
type Outcome struct {
	Allowed     bool
	Counted     bool
	NewlyLocked bool
	// Lock is the tally that judged the try, if it is locked.
	Lock Tally
	// LockedBy is the clause whose limit was reached, if NewlyLocked.
	LockedBy Clause
	// Message tells of a lock. It is the same for a right and a wrong password.
	Message string
}

func (r *Rules) countsLocalApart() bool { return r.Has(Privileged) || r.AdaptiveLockout.Value }

// TallyFor returns the tally that counts tries from the source.
func (r *Rules) TallyFor(l *Lockout, source string) *Tally {
	switch _, familiar := l.Sources[source]; {
	case source == "" && r.countsLocalApart():
		return &l.Local
	case familiar && r.AdaptiveLockout.Value:
		return &l.Familiar
	default:
		return &l.Main
	}
}

// Attempt counts a try and gives the verdict. Failures go on being counted
// during a lock, but don't lengthen it.
func (r *Rules) Attempt(l *Lockout, try Attempt, now time.Time) Outcome {
	r.settleLockout(l, now)
	tally := r.TallyFor(l, try.Source)
	switch {
	case try.Checker != "":
		tally, try.Unprivileged = &l.Main, true
	case try.AfterKey:
		tally = &l.AfterKey
	}
	var outcome Outcome
	try.Right = try.Right && !try.Undecided
	if !try.Right && !try.Undecided && (!try.Repeated || !r.AdaptiveLockout.Value || tally.Failures == 0) {
		outcome.Counted = true
		outcome.LockedBy, outcome.NewlyLocked = r.countFailure(l, tally, try, now)
	}
	if tally.Locked(now) {
		outcome.Lock = *tally
	}
	if tally.Locked(now) && r.Binds(Deadline{}) {
		if try.RootAtConsole {
			outcome.Allowed = try.Right
		} else {
			outcome.Message = r.lockMessage(*tally, now)
		}
		return outcome
	}
	outcome.Allowed = try.Right
	switch {
	case try.Right && try.WithoutCode:
		l.uncount(func(f Failure) bool {
			return l.tallyOf(f) == tally && !f.WrongCode && (!try.Unprivileged || f.Unprivileged && f.Checker == try.Checker)
		})
	case try.Right && try.Unprivileged:
		l.withdrawReports(tally, try.Checker)
	case try.Right:
		*tally = Tally{}
		l.dropUncounted()
	}
	return outcome
}

func (r *Rules) countFailure(l *Lockout, tally *Tally, try Attempt, now time.Time) (lockedBy Clause, newlyLocked bool) {
	tally.Failures++
	if try.Unprivileged {
		tally.Unprivileged++
	}
	described := failuresDescribed
	for _, limit := range r.LockLimits() {
		described = max(described, limit.After)
	}
	l.describeFailure(tally, try, now, described)
	limit, reached := r.reachedLimit(l, tally, now)
	if tally.Locked(now) || !reached {
		return Clause{}, false
	}
	tally.LockedAt = now
	if r.LockFor.Value != Forever {
		tally.Until = now.Add(r.LockFor.Value)
	}
	return limit.Clause, true
}

func (r *Rules) lockMessage(tally Tally, now time.Time) string {
	until := "an administrator unlocks it"
	if !tally.Until.IsZero() {
		// Rounded up, so that a try at the stated minute works.
		until = spokenTime(tally.Until.Add(time.Minute-1), now)
	}
	return fmt.Sprintf("This account is locked after too many wrong passwords, until %s (%s).",
		until, clauseOr(r.LockAfter, orderedClause))
}

func (r *Rules) settleLockout(l *Lockout, now time.Time) {
	if !r.countsLocalApart() {
		l.Local = Tally{}
	}
	if !r.AdaptiveLockout.Value {
		l.Familiar, l.Sources = Tally{}, nil
	}
	for source, lastLogin := range l.Sources {
		if now.Sub(lastLogin) > familiarFor {
			delete(l.Sources, source)
		}
	}
	for _, tally := range l.tallies() {
		if !tally.LockedAt.IsZero() && !tally.Locked(now) {
			*tally = Tally{}
		}
		// The clock was set back, which must not lengthen the lock.
		if now.Before(tally.LockedAt) {
			tally.shift(now.Sub(tally.LockedAt))
		}
	}
	l.dropUncounted()
	r.ageFailures(l, now)
}

func (t *Tally) shift(by time.Duration) {
	t.LockedAt = t.LockedAt.Add(by)
	if !t.Until.IsZero() {
		t.Until = t.Until.Add(by)
	}
}

func (l *Lockout) learnSource(source string, now time.Time) {
	if source == UnknownSource {
		return
	}
	if l.Sources == nil {
		l.Sources = map[string]time.Time{}
	}
	if now.Sub(l.Sources[source]) >= loginPrecision {
		l.Sources[source] = now
	}
	if len(l.Sources) > familiarSources {
		oldest := slices.MinFunc(slices.Sorted(maps.Keys(l.Sources)), func(a, b string) int {
			return l.Sources[a].Compare(l.Sources[b])
		})
		delete(l.Sources, oldest)
	}
}

package enforce

import "time"

// limits are the values that can shut an account out as time passes. A zero
// duration is no limit.
type limits struct {
	Enforced    bool          `json:"enforced,omitempty"`
	MaxAge      time.Duration `json:"max_age,omitempty"`
	Inactive    time.Duration `json:"inactive,omitempty"`
	Dormant     time.Duration `json:"dormant,omitempty"`
	Affiliation time.Duration `json:"affiliation,omitempty"`
	Training    time.Duration `json:"training,omitempty"`
	Lifetime    time.Duration `json:"lifetime,omitempty"`
	Unattended  bool          `json:"unattended,omitempty"`
	// Lifted has a bit for each of liftableDemands that the rules don't make.
	Lifted uint8 `json:"lifted,omitempty"`
}

// The order is stored, in limits.Lifted.
var liftableDemands = []Demand{demandIssued, DemandVendorDefault, DemandDeparture, DemandRoleChange, DemandAdminDeparture}

func (l limits) binds(demand Demand) bool {
	for i, liftable := range liftableDemands {
		if demand == liftable && l.Lifted&(1<<i) != 0 {
			return false
		}
	}
	return l.Enforced
}

func (r *Rules) limits(s Standing) limits {
	finite := func(rule Rule[time.Duration]) time.Duration {
		if !rule.InForce() || rule.Value == Forever {
			return 0
		}
		return max(rule.Value, time.Nanosecond)
	}
	l := limits{Enforced: true, Unattended: r.Unattended(s)}
	for i, demand := range liftableDemands {
		if !r.termsOf(demand).time.InForce() {
			l.Lifted |= 1 << i
		}
	}
	if s.Unwatched {
		return l
	}
	l.MaxAge = finite(r.MaxAge)
	if s.Person {
		l.Inactive, l.Dormant, l.Lifetime = finite(r.InactiveAfter), finite(r.DormantAfter), finite(r.AccountLifetime)
		l.Affiliation, l.Training = finite(r.AttestAffiliation), finite(r.AttestTraining)
	}
	if s.Root || r.Has(Service) {
		l.Inactive = 0
	}
	return l
}

func (r *Rules) enforcedLimits(s Standing) limits {
	if !r.Binds(Deadline{}) {
		return limits{}
	}
	return r.limits(s)
}

// NewRecord starts the record of an account that was made under these rules.
// An account that is older than the rules starts from Record{FirstSeen: now},
// so that Settle gives it Grace.
func (r *Rules) NewRecord(now time.Time) Record {
	return Record{FirstSeen: now, Applied: r.enforcedLimits(Standing{Person: true})}
}

// Settle brings a record up to date with the clock and the rules.
func (r *Rules) Settle(record *Record, s Standing, now time.Time) {
	r.settleLockout(&record.Lockout, now)
	for _, p := range record.Password.withEarlier() {
		r.settleIssued(p, s)
	}
	if current := r.enforcedLimits(s); current != record.Applied {
		r.giveGrace(record, s, record.Applied, current, now)
		record.Applied = current
	}
	if !r.needsEnrolment(s) {
		record.EnrolBy = time.Time{}
	}
	// It was disabled by a clock that ran ahead.
	if d := record.Disabled; d != nil && d.Reason != ByAdministrator && d.At.Sub(now) > time.Hour &&
		!r.AccountDeadline(record, s).Passed(now) {
		record.Disabled = nil
	}
}

// settleIssued lets a temporary password follow rules that were loosened.
func (r *Rules) settleIssued(p *Password, s Standing) {
	if s.NoShell || !r.IssuedLapse.InForce() || r.IssuedLapse.Value == Forever {
		p.Lapses = time.Time{}
	} else if !p.Lapses.IsZero() {
		p.Lapses = latest(p.Lapses, p.SetAt.Add(r.IssuedLapse.Value))
	}
}

// graceFor says until when to hold off a deadline that has moved, or zero if it
// needs no grace. It never gives more than the time that the account had left.
func graceFor(was, is, now time.Time) time.Time {
	until := now.Add(Grace)
	if !was.IsZero() && was.Before(until) {
		until = was
	}
	if is.IsZero() || !is.Before(until) {
		return time.Time{}
	}
	return until
}

// giveGrace keeps every deadline that a change of limits brings Grace away.
func (r *Rules) giveGrace(record *Record, s Standing, old, current limits, now time.Time) {
	if !current.Enforced {
		return
	}
	shutBefore := r.shutDeadlines(record, s, old)
	// What stopped only the password is about to stop keys and cron too.
	if old.Unattended && !current.Unattended {
		old.MaxAge, old.Lifted = 0, ^uint8(0)
	}
	for _, p := range record.Password.withEarlier() {
		p.GraceUntil = latest(p.GraceUntil, graceFor(ageLimit(p, old.MaxAge), ageLimit(p, current.MaxAge), now))
		for demand, due := range p.Demands {
			if !old.binds(demand) && current.binds(demand) && !r.termsOf(demand).ordered {
				p.Demands[demand] = latest(due, now.Add(Grace))
			}
		}
		if !old.Enforced && !p.Lapses.IsZero() {
			p.Lapses = latest(p.Lapses, now.Add(Grace))
		}
	}
	record.holdOff(shutBefore, r.shutDeadlines(record, s, current), now)
	if !old.Enforced {
		record.Lockout.Clear()
		// Audit mode had reopened it, so it gets its warnings like any other.
		if record.Disabled != nil && !record.Disabled.isOrdered() {
			record.Disabled = nil
		}
		record.hold(record.endKey(), graceFor(time.Time{}, record.Ends, now))
	}
}

// holdOff gives each rule its own grace, so that mending one doesn't expose another.
func (record *Record) holdOff(before, after []Deadline, now time.Time) {
	was := map[string]time.Time{}
	for _, d := range before {
		was[d.Rule] = d.Due
	}
	for _, d := range after {
		record.hold(d.Rule, graceFor(was[d.Rule], d.Due, now))
	}
}

func (record *Record) hold(rule string, until time.Time) {
	if until.IsZero() {
		return
	}
	if record.HeldUntil == nil {
		record.HeldUntil = map[string]time.Time{}
	}
	record.HeldUntil[rule] = until
}

// ClockJumped adjusts a record for a clock that was set from one time to
// another. Locks keep the time they had left, and nobody expires.
func (r *Rules) ClockJumped(record *Record, s Standing, from, to time.Time) {
	for _, tally := range record.Lockout.tallies() {
		if tally.Locked(from) {
			tally.shift(to.Sub(from))
		}
	}
	skipped := func(due time.Time) bool { return due.After(from) && !due.After(to) }
	spare := func(due time.Time) time.Time {
		if skipped(due) {
			return to.Add(min(due.Sub(from), Grace))
		}
		return due
	}
	for _, p := range record.Password.withEarlier() {
		if skipped(ageLimit(p, record.Applied.MaxAge)) {
			p.GraceUntil = to.Add(Grace)
		}
		for demand, due := range p.Demands {
			p.Demands[demand] = spare(due)
		}
		p.Lapses = spare(p.Lapses)
	}
	for _, d := range r.shutDeadlines(record, s, record.Applied) {
		if skipped(d.Due) {
			record.hold(d.Rule, to.Add(Grace))
		}
	}
	record.EnrolBy = spare(record.EnrolBy)
}

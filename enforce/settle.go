package enforce

import "time"

// limits are the figures that can shut an account out as time passes.
type limits struct {
	Enforced    bool          `json:"enforced,omitempty"`
	MaxAge      time.Duration `json:"max_age,omitempty"`
	Inactive    time.Duration `json:"inactive,omitempty"`
	Dormant     time.Duration `json:"dormant,omitempty"`
	Affiliation time.Duration `json:"affiliation,omitempty"`
	Training    time.Duration `json:"training,omitempty"`
}

func (r *Rules) limits(s Standing) limits {
	finite := func(rule Rule[time.Duration]) time.Duration {
		if rule.Value == Forever {
			return 0
		}
		return rule.Value
	}
	l := limits{Enforced: true}
	if s.Unwatched {
		return l
	}
	l.MaxAge = finite(r.MaxAge)
	if s.Person {
		l.Inactive, l.Dormant = finite(r.InactiveAfter), finite(r.DormantAfter)
		l.Affiliation, l.Training = finite(r.AttestAffiliation), finite(r.AttestTraining)
	}
	return l
}

func (r *Rules) enforcedLimits(s Standing) limits {
	if r.Audit {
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
	if current := r.enforcedLimits(s); current != record.Applied {
		r.giveGrace(record, s, record.Applied, now, current, now)
		if current.Enforced && !record.Applied.Enforced {
			r.leaveAuditMode(record, now)
		}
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

// leaveAuditMode softens what piled up while nothing was enforced.
func (r *Rules) leaveAuditMode(record *Record, now time.Time) {
	record.Lockout.Clear()
	for demand, due := range record.Password.Demands {
		if !r.termsOf(demand).ordered && !due.After(now) {
			record.Password.Demands[demand] = now.Add(Grace)
		}
	}
}

// giveGrace postpones the deadlines that are past now but were not before.
// It never postpones one beyond the time that the account had left.
func (r *Rules) giveGrace(record *Record, s Standing, old limits, before time.Time, current limits, now time.Time) {
	grace := func(was, is time.Time, until *time.Time) {
		if !(Deadline{Due: is}).Passed(now) || (Deadline{Due: was}).Passed(before) {
			return
		}
		*until = now.Add(Grace)
		if was.After(now) && was.Before(*until) {
			*until = was
		}
	}
	p := &record.Password
	shutBefore := earliest(r.shutDeadlines(record, s, old)).Due
	grace(ageLimit(p, old.MaxAge), ageLimit(p, current.MaxAge), &p.GraceUntil)
	grace(shutBefore, earliest(r.shutDeadlines(record, s, current)).Due, &record.OpenUntil)
}

// ClockJumped adjusts a record for a clock that was set from one time to
// another. Locks keep the time they had left, and nobody expires.
func (r *Rules) ClockJumped(record *Record, s Standing, from, to time.Time) {
	for _, tally := range record.Lockout.tallies() {
		if tally.Locked(from) {
			tally.shift(to.Sub(from))
		}
	}
	r.giveGrace(record, s, record.Applied, from, record.Applied, to)
	spare := func(due time.Time) time.Time {
		if due.After(from) && !due.After(to) {
			return to.Add(min(due.Sub(from), Grace))
		}
		return due
	}
	for demand, due := range record.Password.Demands {
		record.Password.Demands[demand] = spare(due)
	}
	record.Password.Lapses = spare(record.Password.Lapses)
	record.EnrolBy = spare(record.EnrolBy)
}

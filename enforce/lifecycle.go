package enforce

import (
	"slices"
	"time"
)

// A Duty is something that a person does every so often, and that is recorded.
type Duty string

// The duties.
const (
	Affiliation Duty = "affiliation"
	Training    Duty = "training"
	Quiz        Duty = "quiz"
	SharedUse   Duty = "shared-use"
)

// Duties lists every Duty.
func Duties() []Duty { return []Duty{Affiliation, Training, Quiz, SharedUse} }

// Disablement says why every way in is shut.
type Disablement struct {
	At time.Time `json:"at"`
	// Reason is ByAdministrator, ByDeparture or the name of a rule.
	Reason string `json:"reason"`
}

// The reasons for a Disablement that are not rules.
const (
	ByAdministrator = "administrator"
	ByDeparture     = "departure"
)

// Disabled reports whether the account is shut. In audit mode it is so only
// by an administrator's order.
func (r *Rules) Disabled(record *Record) bool {
	d := record.Disabled
	return d != nil && (!r.Audit || d.Reason == ByAdministrator || d.Reason == ByDeparture)
}

// Reopen enables the account, and leaves time to mend what disabled it.
func (record *Record) Reopen(now time.Time) {
	record.Disabled = nil
	record.Reopened = now
	record.OpenUntil = now.Add(Grace)
	if !record.Ends.After(now) {
		record.Ends = time.Time{}
	}
}

func (r *Rules) dutyRule(duty Duty) (name string, rule Rule[time.Duration]) {
	switch duty {
	case Affiliation:
		return "attest_affiliation", r.AttestAffiliation
	case Training:
		return "attest_training", r.AttestTraining
	case Quiz:
		return "attest_quiz", r.AttestQuiz
	default:
		return "attest_shared_use", r.AttestSharedUse
	}
}

// dutyDue gives a full period from the account's first sight if the duty has
// never been recorded.
func (record *Record) dutyDue(duty Duty, period time.Duration) time.Time {
	if done, found := record.Attested[duty]; found {
		return done.Add(period)
	}
	return record.FirstSeen.Add(period)
}

// shutDeadlines lists the moments at which the limits disable the account.
func (r *Rules) shutDeadlines(record *Record, s Standing, l limits) []Deadline {
	var deadlines []Deadline
	add := func(applies bool, due time.Time, rule, why string, clause Clause) {
		if applies && !s.Root {
			deadlines = append(deadlines, Deadline{latest(due, record.OpenUntil), rule, "the account is disabled " + why, clause, false})
		}
	}
	add(l.Dormant > 0, record.LastUse().Add(l.Dormant), "dormant_after", "for going unused", r.DormantAfter.Clause)
	add(l.Affiliation > 0, record.dutyDue(Affiliation, l.Affiliation), "attest_affiliation",
		"unless its affiliation is verified", r.AttestAffiliation.Clause)
	add(l.Training > 0, record.dutyDue(Training, l.Training), "attest_training",
		"unless its training is renewed", r.AttestTraining.Clause)
	if l.Inactive > 0 && !r.Unattended(s) && s.HasPassword {
		expires := ageLimit(&record.Password, l.MaxAge)
		add(!expires.IsZero(), expires.Add(l.Inactive), "inactive_after", "unless its expired password is changed", r.InactiveAfter.Clause)
	}
	return deadlines
}

func (r *Rules) accountDeadlines(record *Record, s Standing) []Deadline {
	deadlines := r.shutDeadlines(record, s, r.limits(s))
	if !record.Ends.IsZero() && !s.Root {
		clause := clauseOr(r.KeepAfterDeparture, orderedClause)
		deadlines = append(deadlines, Deadline{record.Ends, ByDeparture, "the account ends", clause, true})
	}
	return deadlines
}

// AccountDeadline says when the account is to be disabled. The caller does
// that, because only it knows whether this is the last administrator.
func (r *Rules) AccountDeadline(record *Record, s Standing) Deadline {
	return earliest(r.binding(r.accountDeadlines(record, s)))
}

// Deadlines lists all that falls due, past or future, soonest first. It
// includes what audit mode leaves unenforced.
func (r *Rules) Deadlines(record *Record, s Standing) []Deadline {
	deadlines := append(r.passwordDeadlines(&record.Password, s), r.accountDeadlines(record, s)...)
	for _, duty := range []Duty{Quiz, SharedUse} {
		if name, rule := r.dutyRule(duty); rule.InForce() && s.Person {
			message := "the " + string(duty) + " record runs out"
			deadlines = append(deadlines, Deadline{record.dutyDue(duty, rule.Value), name, message, rule.Clause, false})
		}
	}
	if p := record.Password; !p.Lapses.IsZero() && !p.Used && s.HasPassword {
		clause := clauseOr(r.IssuedLapse, ownClause)
		deadlines = append(deadlines, Deadline{p.Lapses, "issued_lapse", "the unused temporary password lapses", clause, false})
	}
	if !record.EnrolBy.IsZero() {
		message := "remote passwords stop working unless `uwpolicy mfa enroll` is run"
		deadlines = append(deadlines, Deadline{record.EnrolBy, "require_mfa", message, r.RequireMFA.Clause, false})
	}
	slices.SortStableFunc(deadlines, func(a, b Deadline) int { return a.Due.Compare(b.Due) })
	return deadlines
}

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

// Disablement says why the account can't log in by any method.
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

// Disabled reports whether every login is refused. Audit mode reopens what a rule
// disabled, but not a leaver's account or one that an administrator disabled.
func (r *Rules) Disabled(record *Record) bool {
	d := record.Disabled
	return d != nil && r.Binds(Deadline{Ordered: d.isOrdered()})
}

func (d *Disablement) isOrdered() bool { return d.Reason == ByAdministrator || d.Reason == ByDeparture }

// disablingClause cites the reason of a Disablement.
func (r *Rules) disablingClause(reason string) Clause {
	switch reason {
	case ByDeparture:
		return clauseOr(r.KeepAfterDeparture, orderedClause)
	case RuleDormantAfter:
		return clauseOr(r.DormantAfter, ownClause)
	case RuleInactiveAfter:
		return clauseOr(r.InactiveAfter, ownClause)
	case RuleAccountLifetime:
		return clauseOr(r.AccountLifetime, ownClause)
	case RuleAttestAffiliation:
		return clauseOr(r.AttestAffiliation, ownClause)
	case RuleAttestTraining:
		return clauseOr(r.AttestTraining, ownClause)
	default:
		return orderedClause
	}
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
		return RuleAttestAffiliation, r.AttestAffiliation
	case Training:
		return RuleAttestTraining, r.AttestTraining
	case Quiz:
		return RuleAttestQuiz, r.AttestQuiz
	default:
		return RuleAttestSharedUse, r.AttestSharedUse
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

// Attest records when a duty was done. A date so old that the account would be
// disabled leaves it Grace.
func (r *Rules) Attest(record *Record, s Standing, duty Duty, done, now time.Time) {
	before := r.shutDeadlines(record, s, record.Applied)
	if record.Attested == nil {
		record.Attested = map[Duty]time.Time{}
	}
	record.Attested[duty] = done
	record.holdOff(before, r.shutDeadlines(record, s, record.Applied), now)
}

// NoteEarlierLogin takes in a last login that only the host's own records show.
// An account that turns out to have been idle for too long has Grace.
func (r *Rules) NoteEarlierLogin(record *Record, s Standing, at, now time.Time) {
	before := r.shutDeadlines(record, s, record.Applied)
	record.LastLogin, record.IdleSince = at, at
	record.holdOff(before, r.shutDeadlines(record, s, record.Applied), now)
}

// shutDeadlines lists the moments at which the limits disable the account.
func (r *Rules) shutDeadlines(record *Record, s Standing, l limits) []Deadline {
	var deadlines []Deadline
	add := func(applies bool, due time.Time, rule, why string) {
		if applies && !s.Root {
			due = latest(due, record.OpenUntil, record.HeldUntil[rule])
			deadlines = append(deadlines, Deadline{due, rule, "the account is disabled " + why, r.disablingClause(rule), false})
		}
	}
	add(l.Dormant > 0, record.LastUse().Add(l.Dormant), RuleDormantAfter, "for going unused")
	add(l.Lifetime > 0, record.FirstSeen.Add(l.Lifetime), RuleAccountLifetime, "because it is temporary")
	add(l.Affiliation > 0, record.dutyDue(Affiliation, l.Affiliation), RuleAttestAffiliation, "unless its affiliation is verified")
	add(l.Training > 0, record.dutyDue(Training, l.Training), RuleAttestTraining, "unless its training is renewed")
	if expires := ageLimit(&record.Password, l.MaxAge); l.Inactive > 0 && s.HasPassword && !expires.IsZero() {
		add(true, latest(expires, record.Password.Returned).Add(l.Inactive), RuleInactiveAfter, "unless its expired password is changed")
	}
	return deadlines
}

// endKey is where HeldUntil holds off this end date, and no other.
func (record *Record) endKey() string {
	return ByDeparture + " " + record.Ends.UTC().Format(time.RFC3339)
}

func (r *Rules) accountDeadlines(record *Record, s Standing) []Deadline {
	deadlines := r.shutDeadlines(record, s, r.limits(s))
	if !record.Ends.IsZero() && !s.Root {
		ends := latest(record.Ends, record.HeldUntil[record.endKey()])
		deadlines = append(deadlines, Deadline{ends, ByDeparture, "the account ends", r.disablingClause(ByDeparture), false})
	}
	return deadlines
}

// End says when the account is disabled whatever its owner does, or is zero.
func (r *Rules) End(record *Record, s Standing) time.Time {
	avoidable := func(d Deadline) bool { return d.Rule != ByDeparture && d.Rule != RuleAccountLifetime }
	return earliest(slices.DeleteFunc(r.binding(r.accountDeadlines(record, s)), avoidable)).Due
}

// AccountDeadline says when the account is to be disabled. The caller does
// that, because only it knows whether this is the last administrator.
func (r *Rules) AccountDeadline(record *Record, s Standing) Deadline {
	return earliest(r.binding(r.accountDeadlines(record, s)))
}

// Deadlines lists all that falls due, past or future, soonest first. It
// includes what audit mode leaves unenforced, and what an Unconfirmed password
// would have if it turned out to be the earlier one.
func (r *Rules) Deadlines(record *Record, s Standing) []Deadline {
	deadlines := r.deadlines(record, s)
	if earlier := record.Password.Earlier; earlier != nil {
		unchanged := *record
		unchanged.Password = *earlier
		for _, held := range r.deadlines(&unchanged, s) {
			held.Message = "unless the password has really changed, " + held.Message
			if i := slices.IndexFunc(deadlines, func(d Deadline) bool { return d.Rule == held.Rule }); i < 0 {
				deadlines = append(deadlines, held)
			} else if held.Due.Before(deadlines[i].Due) {
				deadlines[i] = held
			}
		}
	}
	slices.SortStableFunc(deadlines, func(a, b Deadline) int { return a.Due.Compare(b.Due) })
	return deadlines
}

func (r *Rules) deadlines(record *Record, s Standing) []Deadline {
	deadlines := append(r.passwordDeadlines(&record.Password, s), r.accountDeadlines(record, s)...)
	for _, duty := range []Duty{Quiz, SharedUse} {
		if name, rule := r.dutyRule(duty); rule.InForce() && s.Person {
			message := "the " + string(duty) + " record runs out"
			deadlines = append(deadlines, Deadline{record.dutyDue(duty, rule.Value), name, message, rule.Clause, false})
		}
	}
	if p := record.Password; !p.Lapses.IsZero() && !p.Used && s.HasPassword {
		clause := clauseOr(r.IssuedLapse, ownClause)
		deadlines = append(deadlines, Deadline{p.Lapses, RuleIssuedLapse, "the unused temporary password lapses", clause, false})
	}
	if !record.EnrolBy.IsZero() {
		message := "remote passwords stop working unless `uwpolicy mfa enroll` is run"
		deadlines = append(deadlines, Deadline{record.EnrolBy, RuleRequireMFA, message, r.RequireMFA.Clause, false})
	}
	return deadlines
}

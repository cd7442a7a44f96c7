package enforce

import (
	"maps"
	"slices"
	"time"
)

// Password is what is known of the current password, other than its hash.
type Password struct {
	SetAt  time.Time `json:"set_at,omitzero"`
	Origin Origin    `json:"origin,omitempty"`
	// Used is set once an issued password has let someone in.
	Used bool `json:"used,omitempty"`
	// Lapses is when an issued password stops working if it is never used.
	Lapses time.Time `json:"lapses,omitzero"`
	// GraceUntil holds off the maximum age.
	GraceUntil time.Time `json:"grace_until,omitzero"`
	// Demands are the times by which it must change, other than for its age.
	Demands map[Demand]time.Time `json:"demands,omitempty"`
	// Causes say whose departures are behind them.
	Causes []cause `json:"causes,omitempty"`
	// Returned is when it came back after it had been replaced.
	Returned time.Time `json:"returned,omitzero"`

	// Unconfirmed means that only its hash is new: it may be an earlier password.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
	// Earlier is what holds if it is.
	Earlier *Password `json:"earlier,omitempty"`
	// Initial means that it was set as a hash, and the owner has never chosen one.
	Initial bool `json:"initial,omitempty"`
	// JudgedBy stands for the rules that it was last checked against.
	JudgedBy string `json:"judged_by,omitempty"`
	// Broke are the clauses that it then broke.
	Broke []Breach `json:"broke,omitempty"`
}

// Origin says who set a password. It is empty if that is not known.
type Origin string

// Who set a password.
const (
	Chosen        Origin = "chosen"          // by its owner
	Issued        Origin = "issued"          // by an administrator, for another person
	IssuedInBatch Origin = "issued-in-batch" // the same, by a tool such as chpasswd
)

// IsIssued reports whether an administrator set it for another person.
func (p *Password) IsIssued() bool { return p.Origin == Issued || p.Origin == IssuedInBatch }

// NewPassword describes a password that was set just now.
func (r *Rules) NewPassword(origin Origin, now time.Time) Password {
	p := Password{SetAt: now, Origin: origin}
	if !p.IsIssued() {
		return p
	}
	// Nobody is there to change these at a first login, or too many are.
	if r.Has(Service) || r.Has(Shared) || r.Has(SharedTest) {
		return Password{SetAt: now}
	}
	if r.IssuedGrace.InForce() && (origin == Issued || r.IssuedGrace.Value == 0) {
		p.Demands = map[Demand]time.Time{demandIssued: now}
	}
	if lapse := r.Enforced().IssuedLapse; lapse.InForce() {
		p.Lapses = now.Add(lapse.Value)
	}
	return p
}

// notePasswordUse starts the time to replace an issued password. A login that
// stops at the prompt for a new one is no use of it.
func (r *Rules) notePasswordUse(p *Password, s Standing, now time.Time) {
	if !p.IsIssued() || p.Used || r.PasswordDeadline(p, s).Passed(now) {
		return
	}
	p.Used = true
	r.Demand(p, demandIssued, now)
}

// Lapsed reports whether an issued password went unused for too long.
func (p *Password) Lapsed(now time.Time) bool {
	return !p.Used && Deadline{Due: p.Lapses}.Passed(now)
}

func ageLimit(p *Password, maxAge time.Duration) time.Time {
	if maxAge == 0 || maxAge == Forever || p.SetAt.IsZero() {
		return time.Time{}
	}
	return latest(p.SetAt.Add(maxAge), p.GraceUntil)
}

func (r *Rules) passwordDeadlines(p *Password, s Standing) []Deadline {
	if !s.HasPassword {
		return nil
	}
	var deadlines []Deadline
	if due := ageLimit(p, r.limits(s).MaxAge); !due.IsZero() {
		deadlines = append(deadlines, Deadline{due, RuleMaxAge, "the password expires with age", r.MaxAge.Clause, false})
	}
	for _, demand := range slices.Sorted(maps.Keys(p.Demands)) {
		if terms := r.termsOf(demand); terms.time.InForce() {
			deadlines = append(deadlines, Deadline{
				p.Demands[demand], string(demand), "the password expires because " + terms.why,
				terms.time.Clause, terms.ordered,
			})
		}
	}
	return deadlines
}

// PasswordDeadline says when the password stops being good enough to log in
// with. In audit mode only an administrator's order counts.
func (r *Rules) PasswordDeadline(p *Password, s Standing) Deadline {
	// With no shell there is no first login at which to ask, so that is only reported.
	unanswerable := func(d Deadline) bool { return s.NoShell && d.Rule == RuleIssuedGrace }
	return earliest(slices.DeleteFunc(r.binding(r.passwordDeadlines(p, s)), unanswerable))
}

// Unattended reports whether an overdue password stops nothing until someone
// next types it: because jobs depend on the account, or the policy says so.
func (r *Rules) Unattended(s Standing) bool {
	return s.Root || r.Has(Service) || r.ExpirySparesKeys.Value
}

// MinAgeEnds says when the owner may next change the password by choice. It
// is zero if the minimum age doesn't apply: to a password that the owner
// didn't choose, or that has to change.
func (r *Rules) MinAgeEnds(p *Password, s Standing, now time.Time) time.Time {
	exempt := p.Origin != Chosen || len(p.Demands) > 0 || now.Before(p.SetAt) ||
		earliest(r.passwordDeadlines(p, s)).Passed(now)
	if exempt || r.MinAge.Value == 0 {
		return time.Time{}
	}
	return p.SetAt.Add(r.MinAge.Value)
}

// CheckOwnChange lists what stops the owner from changing the password now.
func (r *Rules) CheckOwnChange(p *Password, s Standing, now time.Time) []Violation {
	if p.Lapsed(now) && !s.LastAdministrator {
		return []Violation{r.lapsedViolation()}
	}
	if ends := r.MinAgeEnds(p, s, now); now.Before(ends) {
		message := "It was changed too recently; the next change is allowed from " + spokenTime(ends.Add(time.Minute-1), now)
		return []Violation{{RuleMinAge, message, r.MinAge.Clause}}
	}
	return nil
}

func (r *Rules) lapsedViolation() Violation {
	return Violation{
		RuleIssuedLapse, "The temporary password went unused and has lapsed; ask an administrator for another",
		clauseOr(r.IssuedLapse, ownClause),
	}
}

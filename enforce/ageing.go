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

	// Unconfirmed means that only its hash is new: it may be an earlier password.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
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

// A Demand is a reason to change a password, named for its rule.
type Demand string

// The reasons to change a password, other than its age.
const (
	DemandExpired        Demand = "expire"
	DemandCompromised    Demand = "compromise"
	DemandListed         Demand = "blocklist"
	DemandWeak           Demand = "check_at_login"
	DemandVendorDefault  Demand = "default_grace"
	DemandDeparture      Demand = "rotate_on_departure"
	DemandRoleChange     Demand = "rotate_on_role_change"
	DemandAdminDeparture Demand = "rotate_on_admin_departure"

	demandIssued Demand = "issued_grace"
)

// terms are what the rules make of a Demand.
type terms struct {
	why     string
	time    Rule[BusinessDays] // not in force if the rules make no such demand
	ordered bool
}

func (r *Rules) termsOf(demand Demand) terms {
	atOnce := func(clause Clause) Rule[BusinessDays] { return Rule[BusinessDays]{Clause: clause} }
	orAtOnce := func(rule Rule[BusinessDays], clause Clause) Rule[BusinessDays] {
		return Rule[BusinessDays]{Value: rule.Value, Clause: clauseOr(rule, clause)}
	}
	switch demand {
	case DemandCompromised:
		return terms{"it may be known to others", atOnce(clauseOr(r.Compromise, orderedClause)), true}
	case DemandListed:
		return terms{"it is on a list of leaked passwords", atOnce(clauseOr(r.Compromise, ownClause)), false}
	case DemandWeak:
		return terms{"it falls short of the current rules", atOnce(ownClause), false}
	case demandIssued:
		return terms{"an administrator set it", orAtOnce(r.IssuedGrace, ownClause), false}
	case DemandVendorDefault:
		return terms{"it is a vendor's default", orAtOnce(r.DefaultGrace, ownClause), false}
	case DemandDeparture:
		return terms{"someone who knew it has left", r.RotateOnDeparture, false}
	case DemandRoleChange:
		return terms{"someone who knew it has changed role", r.RotateOnRoleChange, false}
	case DemandAdminDeparture:
		return terms{"an administrator has left", r.RotateOnAdminLeaving, false}
	default:
		return terms{"an administrator expired it", atOnce(orderedClause), true}
	}
}

// Demand sets the deadline that the rules give for something that happened at
// the time given. It reports false if they give none, or one is already set.
func (r *Rules) Demand(p *Password, demand Demand, at time.Time) bool {
	allowed := r.termsOf(demand).time
	due := r.Calendar.After(at, allowed.Value)
	if demand == DemandWeak {
		due = at.Add(Grace)
	}
	return allowed.InForce() && p.demand(demand, due)
}

func (p *Password) demand(demand Demand, due time.Time) bool {
	if before, found := p.Demands[demand]; found && !due.Before(before) {
		return false
	}
	if p.Demands == nil {
		p.Demands = map[Demand]time.Time{}
	}
	p.Demands[demand] = due
	return true
}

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
	if origin == Issued || r.IssuedGrace.Value == 0 {
		p.demand(demandIssued, now)
	}
	if r.IssuedLapse.InForce() && !r.Audit {
		p.Lapses = now.Add(r.IssuedLapse.Value)
	}
	return p
}

// Redate follows an administrator who set the date of the last change by hand.
// That withdraws every demand, unless the password is known to others.
func (p *Password) Redate(setAt time.Time) {
	redated := Password{SetAt: setAt}
	if p.Origin == Chosen {
		redated.Origin = Chosen
	}
	for _, demand := range []Demand{DemandCompromised, DemandListed} {
		if due, found := p.Demands[demand]; found {
			redated.demand(demand, due)
		}
	}
	*p = redated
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
		deadlines = append(deadlines, Deadline{due, "max_age", "the password expires with age", r.MaxAge.Clause, false})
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
	return earliest(r.binding(r.passwordDeadlines(p, s)))
}

// Unattended reports whether jobs depend on the account. Its overdue password
// stops nothing until someone next types it.
func (r *Rules) Unattended(s Standing) bool { return s.Root || r.Has(Service) }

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
		return []Violation{{"min_age", message, r.MinAge.Clause}}
	}
	return nil
}

func (r *Rules) lapsedViolation() Violation {
	return Violation{
		"issued_lapse", "The temporary password went unused and has lapsed; ask an administrator for another",
		clauseOr(r.IssuedLapse, ownClause),
	}
}

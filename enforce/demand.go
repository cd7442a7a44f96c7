package enforce

import (
	"slices"
	"time"
)

// A Demand is a reason to change a password, named for its rule.
type Demand string

// The reasons to change a password, other than its age.
const (
	DemandExpired        Demand = "expire"
	DemandCompromised    Demand = RuleCompromise
	DemandListed         Demand = RuleBlocklist
	DemandWeak           Demand = "check_at_login"
	DemandVendorDefault  Demand = RuleDefaultGrace
	DemandDeparture      Demand = RuleRotateOnDeparture
	DemandRoleChange     Demand = RuleRotateOnRoleChange
	DemandAdminDeparture Demand = RuleRotateOnAdminDeparture

	demandIssued Demand = RuleIssuedGrace
)

// meansKnownToOthers reports whether only another password can meet the demand.
func (d Demand) meansKnownToOthers() bool {
	return d != DemandExpired && d != DemandWeak && d != demandIssued
}

// terms are what the rules make of a Demand.
type terms struct {
	why     string
	time    Rule[BusinessDays] // not in force if the rules make no such demand
	ordered bool
}

func (r *Rules) termsOf(demand Demand) terms {
	atOnce := func(clause Clause) Rule[BusinessDays] { return Rule[BusinessDays]{Clause: clause} }
	switch demand {
	case DemandCompromised:
		return terms{"it may be known to others", atOnce(clauseOr(r.Compromise, orderedClause)), true}
	case DemandListed:
		return terms{"it is on a list of leaked passwords", atOnce(clauseOr(r.Compromise, ownClause)), false}
	case DemandWeak:
		return terms{"it falls short of the current rules", atOnce(ownClause), false}
	case demandIssued:
		return terms{"an administrator set it", r.IssuedGrace, false}
	case DemandVendorDefault:
		return terms{"it is a vendor's default", r.DefaultGrace, false}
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

// dueAfter is zero if the rules make no such demand.
func (r *Rules) dueAfter(demand Demand, at time.Time) time.Time {
	switch allowed := r.termsOf(demand).time; {
	case !allowed.InForce():
		return time.Time{}
	case demand == DemandWeak:
		return at.Add(Grace)
	default:
		return r.Calendar.After(at, allowed.Value)
	}
}

// Demand sets the deadline that the rules give for something that happened at
// the time given. It reports false if they give none, or one is already set.
func (r *Rules) Demand(p *Password, demand Demand, at time.Time) bool {
	return r.DemandBecauseOf("", p, demand, at)
}

// DemandBecauseOf is Demand for a deadline that Password.Withdraw can take back.
func (r *Rules) DemandBecauseOf(person string, p *Password, demand Demand, at time.Time) bool {
	due := r.dueAfter(demand, at)
	return !due.IsZero() && p.addCause(cause{person, demand, due})
}

// A cause is one of the reasons behind a demand. With no person it can't be withdrawn.
type cause struct {
	Person string    `json:"person,omitempty"`
	Demand Demand    `json:"demand"`
	Due    time.Time `json:"due"`
}

// mostCauses bounds a password's record, however many people leave.
const mostCauses = 16

// addCause reports whether the deadline came forward. A demand that nobody in
// particular caused is kept without any cause.
func (p *Password) addCause(c cause) bool {
	if len(p.Causes) >= mostCauses {
		c.Person = ""
	}
	if causes := p.causesOf(c.Demand); c.Person != "" || len(causes) > 0 {
		if due, found := p.Demands[c.Demand]; found && len(causes) == 0 {
			p.Causes = append(p.Causes, cause{"", c.Demand, due})
		}
		i := slices.IndexFunc(p.Causes, func(old cause) bool { return old.Person == c.Person && old.Demand == c.Demand })
		if i < 0 {
			p.Causes = append(p.Causes, c)
		} else if c.Due.Before(p.Causes[i].Due) {
			p.Causes[i] = c
		}
	}
	if before, found := p.Demands[c.Demand]; found && !c.Due.Before(before) {
		return false
	}
	if p.Demands == nil {
		p.Demands = map[Demand]time.Time{}
	}
	p.Demands[c.Demand] = c.Due
	return true
}

func (p *Password) causesOf(demand Demand) []cause {
	return slices.DeleteFunc(slices.Clone(p.Causes), func(c cause) bool { return c.Demand != demand })
}

// Withdraw takes back the deadlines that the person caused, and reports whether
// there were any. What others caused stays.
func (p *Password) Withdraw(person string) (withdrawn bool) {
	for _, c := range slices.Clone(p.Causes) {
		if c.Person != person {
			continue
		}
		withdrawn = true
		p.Causes = slices.DeleteFunc(p.Causes, func(other cause) bool { return other == c })
		if others := p.causesOf(c.Demand); len(others) > 0 {
			first := slices.MinFunc(others, func(a, b cause) int { return a.Due.Compare(b.Due) })
			p.Demands[c.Demand] = latest(p.Demands[c.Demand], first.Due)
		} else {
			delete(p.Demands, c.Demand)
		}
	}
	return withdrawn
}

// takeDemands adds those of the other password's demands that pass the test.
func (p *Password) takeDemands(other *Password, wanted func(Demand) bool) {
	for demand, due := range other.Demands {
		if !wanted(demand) {
			continue
		}
		causes := other.causesOf(demand)
		if len(causes) == 0 {
			p.addCause(cause{"", demand, due})
		}
		for _, c := range causes {
			p.addCause(cause{c.Person, demand, latest(c.Due, due)})
		}
	}
}

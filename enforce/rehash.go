package enforce

import (
	"maps"
	"slices"
	"time"
)

// Age, flags and deadlines belong to a password, not to its hash. These methods
// carry them from one hash to the next.

// Clone returns a copy that shares nothing with p, and has no Earlier.
func (p *Password) Clone() *Password {
	clone := *p
	clone.Demands, clone.Causes, clone.Earlier = maps.Clone(p.Demands), slices.Clone(p.Causes), nil
	return &clone
}

// Absorb takes in a later record of the same password: its deadlines, and its
// date if an administrator set that further back.
func (p *Password) Absorb(later *Password) {
	p.takeDemands(later, func(Demand) bool { return true })
	// Shadow dates a password only to the day.
	if p.SetAt.Sub(later.SetAt) >= oneDay {
		p.SetAt = later.SetAt
	}
	if later.JudgedBy != "" {
		p.JudgedBy, p.Broke = later.JudgedBy, later.Broke
	}
}

// Rehash follows a hash that may or may not be of another password. The rules
// act on a password that was set at that time, and go on reporting what would
// be due if nothing has changed.
func (p *Password) Rehash(at time.Time) {
	earlier := p.Clone()
	if p.Earlier != nil {
		earlier = p.Earlier.Clone()
		earlier.Absorb(p)
	}
	*p = Password{SetAt: at, Unconfirmed: true, Initial: p.Initial, Earlier: earlier}
}

// Confirm ends the doubt: known is all that is on record of the password.
func (p *Password) Confirm(known Password) {
	// Only Earlier was told of the graces that were given meanwhile.
	if held := p.Earlier; held != nil {
		known.GraceUntil = latest(known.GraceUntil, held.GraceUntil)
		for demand, due := range known.Demands {
			if !held.Demands[demand].IsZero() && p.Demands[demand].IsZero() {
				known.Demands[demand] = latest(due, held.Demands[demand])
			}
		}
		if !known.Lapses.IsZero() {
			known.Lapses = latest(known.Lapses, held.Lapses)
		}
	}
	known.Unconfirmed, known.Earlier = false, nil
	*p = known
}

// Repeat is for a new password that the rules allowed, though the account has
// had it before. Whoever knew it still does. If it was the current one, nothing
// has changed but who set it.
func (p *Password) Repeat(before *Password, wasCurrent bool) {
	p.takeDemands(before, func(d Demand) bool { return wasCurrent || d.meansKnownToOthers() })
	if wasCurrent {
		p.SetAt, p.GraceUntil = before.SetAt, before.GraceUntil
	}
}

// Redate follows an administrator who set the date of the last change by hand.
// That withdraws a forced change, unless the password is weak or known to others.
func (p *Password) Redate(setAt time.Time) {
	delete(p.Demands, DemandExpired)
	delete(p.Demands, demandIssued)
	if p.IsIssued() {
		p.Origin = ""
	}
	p.SetAt, p.Used, p.Lapses, p.GraceUntil, p.Returned = setAt, false, time.Time{}, time.Time{}, time.Time{}
}

// withEarlier lists p, and the password that it may still be.
func (p *Password) withEarlier() []*Password {
	if p.Earlier == nil {
		return []*Password{p}
	}
	return []*Password{p, p.Earlier}
}

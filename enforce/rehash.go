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

// Absorb takes in another record of the same password. It is as old as the
// older of the two says, and has the deadlines of both.
func (p *Password) Absorb(other *Password) {
	older, newer := p.Clone(), other
	if other.SetAt.Before(p.SetAt) {
		older, newer = other.Clone(), p
	}
	older.takeDemands(newer, func(Demand) bool { return true })
	if older.JudgedBy == "" {
		older.JudgedBy, older.Broke = newer.JudgedBy, newer.Broke
	}
	*p = *older
}

// Rehash follows a hash that may or may not be of another password. The rules
// act on next, and go on reporting what would be due if nothing has changed.
func (p *Password) Rehash(next Password) {
	earlier := p.Clone()
	if p.Earlier != nil {
		earlier.Absorb(p.Earlier)
	}
	next.Unconfirmed, next.Initial, next.Earlier = true, p.Initial, earlier
	*p = next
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

package enforce

import (
	"cmp"
	"time"
)

// Grace is the least warning that an account gets of a deadline that comes from
// a change in its rules.
const Grace = 14 * 24 * time.Hour

// A Record is what the rules need remembered of one account. Store it as JSON.
// Call Rules.Settle on it before asking anything else.
type Record struct {
	FirstSeen time.Time `json:"first_seen,omitzero"`
	LastLogin time.Time `json:"last_login,omitzero"`
	// IdleSince stands in for FirstSeen where the host knows that it was idle before.
	IdleSince time.Time `json:"idle_since,omitzero"`
	// UnvettedReset is when root replaced its password without the vetting that the rules ask for.
	UnvettedReset time.Time `json:"unvetted_reset,omitzero"`

	Lockout  Lockout  `json:"lockout,omitzero"`
	Password Password `json:"password,omitzero"`

	Disabled *Disablement       `json:"disabled,omitempty"`
	Ends     time.Time          `json:"ends,omitzero"`
	Reopened time.Time          `json:"reopened,omitzero"`
	Attested map[Duty]time.Time `json:"attested,omitempty"`
	// OpenUntil holds off dormancy and lapsed duties.
	OpenUntil time.Time `json:"open_until,omitzero"`
	// HeldUntil does the same for one rule, when that has just come to apply.
	HeldUntil map[string]time.Time `json:"held_until,omitempty"`
	// EnrolBy ends the time in which to set up a second factor.
	EnrolBy time.Time `json:"enrol_by,omitzero"`

	// Applied are the limits of the last Settle, by which it tells a tightening.
	Applied limits `json:"applied,omitzero"`
}

// LastUse is when the account's time without a login began.
func (record *Record) LastUse() time.Time {
	return latest(cmp.Or(record.IdleSince, record.FirstSeen), record.LastLogin, record.Reopened)
}

// A Deadline is a moment at which a rule acts. The zero Deadline never comes.
type Deadline struct {
	Due     time.Time
	Rule    string
	Message string // what falls due, such as "the password expires"
	Clause  Clause
	// Ordered means that an administrator set it, so it holds in audit mode too.
	Ordered bool
}

// Passed reports whether the deadline has come.
func (d Deadline) Passed(now time.Time) bool {
	return !d.Due.IsZero() && !now.Before(d.Due)
}

func earliest(deadlines []Deadline) Deadline {
	var first Deadline
	for _, d := range deadlines {
		if !d.Due.IsZero() && (first.Due.IsZero() || d.Due.Before(first.Due)) {
			first = d
		}
	}
	return first
}

func latest(first time.Time, others ...time.Time) time.Time {
	for _, other := range others {
		if other.After(first) {
			first = other
		}
	}
	return first
}

// What the product itself demands, and what an administrator does.
var (
	ownClause     = Clause{Standard: "uwpolicy default"}
	orderedClause = Clause{Standard: "set by an administrator"}
)

func clauseOr[T any](rule Rule[T], otherwise Clause) Clause {
	if rule.InForce() {
		return rule.Clause
	}
	return otherwise
}

func spokenTime(t, now time.Time) string {
	return t.In(now.Location()).Format("2006-01-02 15:04 MST")
}

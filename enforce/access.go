package enforce

import (
	"fmt"
	"strings"
	"time"
)

// loginPrecision is how stale a last login may be. It spares most logins a
// write to disk.
const loginPrecision = time.Hour

// Use describes how an account is being entered.
type Use struct {
	// Password means that one was typed and accepted.
	Password bool
	// Login is false for a job that nobody is attending, such as cron's.
	Login bool
	// Source is the remote host, UnknownSource, or "" for a local use.
	Source string
	// Silent means that the program shows no notices, as sudo doesn't.
	Silent bool
	// WithoutCode means that the policy lets the service do without a second factor.
	WithoutCode bool
}

// Access is the verdict on an account that has proved who it is.
type Access struct {
	// Refusal is set if it may not go on.
	Refusal *Violation
	// MustChange means that it may go on only with a new password.
	MustChange bool
	// Message holds the lines to show.
	Message string
}

// Enter judges a use of the account, and notes it in the record.
func (r *Rules) Enter(record *Record, s Standing, use Use, now time.Time) Access {
	if refusal := r.refusal(record, s, use, now); refusal != nil {
		return Access{Refusal: refusal, Message: refusal.String()}
	}
	r.noteUse(record, s, use, now)
	if d := r.PasswordDeadline(&record.Password, s); d.Passed(now) && (use.Password || !r.Unattended(s)) {
		why := "it is too old"
		if d.Rule != RuleMaxAge {
			why = r.termsOf(Demand(d.Rule)).why
		}
		return Access{MustChange: true, Message: fmt.Sprintf("Your password must be changed now: %s (%s).", why, d.Clause)}
	}
	return Access{Message: r.notices(record, s, now)}
}

// DisabledViolation is the refusal of an account that is Disabled.
func (r *Rules) DisabledViolation(record *Record) Violation {
	return Violation{ruleDisabled, "This account is disabled", r.disablingClause(record.Disabled.Reason)}
}

func (r *Rules) refusal(record *Record, s Standing, use Use, now time.Time) *Violation {
	switch {
	case r.Disabled(record):
		return new(r.DisabledViolation(record))
	case !r.Binds(Deadline{}) || !use.Password:
		return nil
	case record.Password.Lapsed(now) && !s.LastAdministrator:
		return new(r.lapsedViolation())
	// A local password still works, so that the owner can come and enrol.
	case use.Source != "" && !use.WithoutCode && r.needsEnrolment(s) && Deadline{Due: record.EnrolBy}.Passed(now):
		return &Violation{RuleRequireMFA, "This account needs a second factor; ask an administrator to enrol it", r.RequireMFA.Clause}
	default:
		return nil
	}
}

func (r *Rules) needsEnrolment(s Standing) bool {
	return r.MFA == MFATOTP && r.Enforced().RequireMFA.Value && !s.Enrolled
}

func (r *Rules) noteUse(record *Record, s Standing, use Use, now time.Time) {
	if (use.Login || r.Has(Service)) && now.Sub(record.LastLogin) >= loginPrecision {
		record.LastLogin = now
	}
	if use.Source != "" && r.AdaptiveLockout.Value {
		record.Lockout.learnSource(use.Source, now)
	}
	if !use.Password {
		return
	}
	r.notePasswordUse(&record.Password, s, now)
	// The time to enrol starts with the first notice of it.
	if r.needsEnrolment(s) && record.EnrolBy.IsZero() && !use.Silent {
		record.EnrolBy = now.Add(Grace)
	}
}

// Warns reports whether the deadline is near enough to tell the owner.
func (r *Rules) Warns(record *Record, d Deadline, now time.Time) bool {
	window := Grace
	if d.Rule == RuleMaxAge && !d.Due.Equal(record.Password.GraceUntil) {
		window = r.WarnBefore.Value
	}
	_, demanded := record.Password.Demands[Demand(d.Rule)]
	return demanded || d.Due.Sub(now) <= window
}

func (r *Rules) notices(record *Record, s Standing, now time.Time) string {
	var lines []string
	for _, d := range r.binding(r.Deadlines(record, s)) {
		switch {
		case d.Passed(now):
			lines = append(lines, fmt.Sprintf("Overdue since %s: %s (%s).", spokenTime(d.Due, now), d.Message, d.Clause))
		case r.Warns(record, d, now):
			lines = append(lines, fmt.Sprintf("Warning: on %s %s (%s).", spokenTime(d.Due, now), d.Message, d.Clause))
		default:
			continue
		}
		if _, demanded := record.Password.Demands[Demand(d.Rule)]; demanded || d.Rule == RuleMaxAge {
			lines[len(lines)-1] += " Change it with passwd."
		}
	}
	return strings.Join(lines, "\n")
}

package report

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unique"

	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A Status is the state of one account, with the keys that status and report
// print. A nil time is never, or not known; no list is nil.
type Status struct {
	Account     string   `json:"account"`
	UID         uint32   `json:"uid"`
	FullName    string   `json:"full_name"`
	Classes     []string `json:"classes"`
	Directory   bool     `json:"directory"`
	HasPassword bool     `json:"has_password"`
	CanLogIn    bool     `json:"can_log_in"`

	Locked      bool       `json:"locked"`
	LockedUntil *time.Time `json:"locked_until"`
	Failures    uint32     `json:"failures"`

	Disabled       bool       `json:"disabled"`
	DisabledReason string     `json:"disabled_reason"`
	DisabledNote   string     `json:"disabled_note"`
	AccountEnds    *time.Time `json:"account_ends"`
	LastLogin      *time.Time `json:"last_login"`

	PasswordChanged *time.Time `json:"password_changed"`
	PasswordExpires *time.Time `json:"password_expires"`
	PasswordExpired bool       `json:"password_expired"`
	PasswordIssued  bool       `json:"password_issued"`

	MFARequired bool `json:"mfa_required"`
	MFACovered  bool `json:"mfa_covered"`

	Owner    string                `json:"owner"`
	KnownBy  []string              `json:"known_by"`
	Attested map[string]*time.Time `json:"attested"`

	Findings       []Finding  `json:"findings"`
	Deadlines      []Deadline `json:"deadlines"`
	NeedsAttention bool       `json:"needs_attention"`

	*Evidence
}

// A Finding is where an account falls short of a rule.
type Finding struct {
	Rule    string `json:"rule"`
	Message string `json:"message"`
	Clause  string `json:"clause"`

	source unique.Handle[enforce.Clause]
}

// String gives the message with its clause.
func (f Finding) String() string {
	if f.Clause == "" {
		return f.Message
	}
	return strings.TrimSuffix(f.Message, ".") + " (" + f.Clause + ")"
}

// A Deadline is something that will fall due.
type Deadline struct {
	Due time.Time `json:"due"`
	Finding
}

// NewStatus converts the daemon's answer.
func NewStatus(s *pb.Status) Status {
	a := Status{
		Account: s.GetAccount(), UID: s.GetUid(), FullName: s.GetFullName(), Classes: append([]string{}, s.GetClasses()...),
		Directory: s.GetDirectory(), HasPassword: s.GetHasPassword(), CanLogIn: s.GetCanLogIn(),
		Locked: s.GetLocked(), LockedUntil: LocalTime(s.GetLockedUntil()), Failures: s.GetFailures(),
		Disabled: s.GetDisabled(), DisabledReason: s.GetDisabledReason(), DisabledNote: s.GetDisabledNote(),
		AccountEnds: LocalTime(s.GetAccountEnds()), LastLogin: LocalTime(s.GetLastLogin()),
		PasswordChanged: LocalTime(s.GetPasswordChanged()), PasswordExpires: LocalTime(s.GetPasswordExpires()),
		PasswordExpired: s.GetPasswordExpired(), PasswordIssued: s.GetPasswordIssued(),
		MFARequired: s.GetMfaRequired(), MFACovered: s.GetMfaCovered(),
		Owner: s.GetOwner(), KnownBy: append([]string{}, s.GetKnownBy()...), Attested: map[string]*time.Time{},
		Findings: make([]Finding, 0, len(s.GetFindings())), Deadlines: make([]Deadline, 0, len(s.GetDeadlines())),
		NeedsAttention: s.GetNeedsAttention(), Evidence: sharedEvidence(s.GetEvidence()),
	}
	for duty, at := range s.GetAttested() {
		a.Attested[duty] = LocalTime(at)
	}
	for _, v := range s.GetFindings() {
		a.Findings = append(a.Findings, newFinding(v.GetRule(), v.GetMessage(), v.GetClause()))
	}
	for _, d := range s.GetDeadlines() {
		if due := LocalTime(d.GetDue()); due != nil {
			a.Deadlines = append(a.Deadlines, Deadline{*due, newFinding(d.GetRule(), d.GetMessage(), d.GetClause())})
		}
	}
	return a
}

// newFinding shares its strings, which are the same for thousands of accounts.
func newFinding(rule, message string, c *pb.Clause) Finding {
	clause := enforce.Clause{Standard: c.GetStandard(), Ref: c.GetRef(), Class: enforce.Class(c.GetClass())}
	return Finding{unique.Make(rule).Value(), unique.Make(message).Value(), unique.Make(clause.String()).Value(), unique.Make(clause)}
}

// LocalTime gives the time in the local zone, to the second, or nil.
func LocalTime(t *timestamppb.Timestamp) *time.Time {
	if t == nil {
		return nil
	}
	local := t.AsTime().Local().Truncate(time.Second)
	return &local
}

// State says in a few words whether the account can be used.
func (a *Status) State() string {
	switch {
	case a.Disabled:
		return "disabled (" + cmp.Or(a.DisabledReason, enforce.ByAdministrator) + ")"
	case a.Locked && a.LockedUntil == nil:
		return "locked until an administrator unlocks it"
	case a.Locked:
		return "locked until " + Minute(a.LockedUntil)
	case a.PasswordIssued:
		return "temporary password"
	case a.PasswordExpired:
		return "password expired"
	case !a.HasPassword:
		return "no password set"
	default:
		return "active"
	}
}

// Expiry spells when the password expires. A limit that the host doesn't act on is not "never".
func (a *Status) Expiry(spell func(*time.Time) string) string {
	if a.PasswordExpires == nil && a.HasPassword && a.notEnforced {
		return NotInForce.InWords()
	}
	return spell(a.PasswordExpires)
}

// PasswordDoubt says what the host doesn't know of the password, or is empty.
func (a *Status) PasswordDoubt() string {
	switch {
	case !a.HasPassword || a.noEvidence:
		return ""
	case a.PasswordUnconfirmed:
		return "unconfirmed change"
	case a.PasswordInitial:
		return "not yet changed by its owner"
	default:
		return textIf(!a.PasswordJudged, "not yet judged")
	}
}

// ExpiresUnwarned reports whether the password is soon to stop working for an
// account that has no shell, and so sees no warning and can't answer a forced change.
func (a *Status) ExpiresUnwarned(now time.Time) bool {
	return a.noShell && a.HasPassword && !a.Disabled && a.PasswordExpires != nil && a.PasswordExpires.Before(now.AddDate(0, 0, DeadlineDays))
}

// SecondFactor says in a word or two whether MFA covers the account.
func (a *Status) SecondFactor() string {
	switch {
	case len(a.LoginMethods) == 0 && !a.noEvidence:
		return "no login"
	case a.MFACovered && a.notEnforced:
		return NotInForce.InWords()
	case a.MFACovered && slices.Contains(a.NotChecked, enforce.RuleRequireMFA):
		return "taken on trust"
	case a.MFACovered:
		return "yes"
	case a.MFAEnrolled:
		return "enrolled, but not on every login"
	case a.MFARequired:
		return "required, but missing"
	default:
		return "no"
	}
}

// Minute spells a time for people, or "never".
func Minute(t *time.Time) string {
	if t == nil {
		return "never"
	}
	return t.Format("2006-01-02 15:04")
}

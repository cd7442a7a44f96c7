package enforce

import (
	"math"
	"time"
)

// Forever is the length of a lock that only an administrator lifts.
const Forever = time.Duration(math.MaxInt64)

// A Clause says where a rule comes from.
type Clause struct {
	Standard string // the short title, such as "UW System 1030.A"
	Ref      string // the clause within it, such as "4.A.I"
	Class    Class  // the class that the figure is for, or "" for everyone
}

// String cites the clause as a refusal does.
func (c Clause) String() string {
	text := c.Standard
	if c.Ref != "" {
		text += ", " + c.Ref
	}
	if c.Class != "" {
		text += ": " + string(c.Class) + " accounts"
	}
	return text
}

// A Rule is one figure and the clause that sets it.
type Rule[T any] struct {
	Value  T
	Clause Clause
}

// InForce reports whether anything sets the rule. If not, Value is zero.
func (r Rule[T]) InForce() bool { return r.Clause.Standard != "" }

// BusinessDays counts Monday to Friday, less the site's holidays.
type BusinessDays int

// Vetting is how a person's identity was verified before a reset.
type Vetting string

// The kinds of vetting, weakest first.
const (
	VettedRemotely Vetting = "remote"
	VettedInPerson Vetting = "in-person"
)

// MFAMode says who asks for a second factor.
type MFAMode string

// The values of the policy's mfa key.
const (
	MFAReport   MFAMode = "report"
	MFATOTP     MFAMode = "totp"
	MFAExternal MFAMode = "external"
)

// Rules are the figures in force for one account. The comment on each rule
// starts with its name in the policy file, in verdicts and in the audit trail.
// Accounts share their Rules, so never change one that a Policy returned.
type Rules struct {
	Classes []Class // sorted; includes the ones that a standard derives
	Audit   bool    // decide and record, but refuse, expire and end nothing
	MFA     MFAMode

	MinLength Rule[int] // min_length
	MaxLength Rule[int] // max_length

	History      Rule[int]           // history: how many, the current one included
	HistoryAge   Rule[time.Duration] // history_age: no reuse of one retired this recently
	UniqueToSelf Rule[bool]          // unique_to_account: unlike the owner's other accounts

	HashMethods Rule[[]string] // hash_methods: those that every standard allows, such as "yescrypt"

	MinAge        Rule[time.Duration] // min_age
	MaxAge        Rule[time.Duration] // max_age
	WarnBefore    Rule[time.Duration] // warn_before
	InactiveAfter Rule[time.Duration] // inactive_after: disabled this long after expiry
	Compromise    Rule[bool]          // compromise: a disclosed password expires at once

	ExpirySparesKeys Rule[bool] // expiry_spares_keys: an expired password stops only logins that use it

	IssuedGrace  Rule[BusinessDays]  // issued_grace: from first use, after a batch tool; 0 is none
	IssuedLapse  Rule[time.Duration] // issued_lapse: an unused issued password stops working
	DefaultGrace Rule[BusinessDays]  // default_grace: to replace a vendor's password
	ResetVetting Rule[Vetting]       // reset_vetting
	ShowNotice   Rule[bool]          // show_notice: the acceptable-use notice, before a change

	LockAfter       Rule[int]           // lock_after
	LockWindow      Rule[time.Duration] // lock_window: the failures of LockAfter count for this long
	LockRoot        Rule[bool]          // lock_root: never carried out at the console, only reported
	LockFor         Rule[time.Duration] // lock_for; may be Forever
	AdaptiveLockout Rule[bool]          // adaptive_lockout: the site wants it and every standard allows it

	RotateOnDeparture    Rule[BusinessDays]  // rotate_on_departure: someone who knows it leaves
	RotateOnRoleChange   Rule[BusinessDays]  // rotate_on_role_change: someone who knows it changes role
	RotateOnAdminLeaving Rule[BusinessDays]  // rotate_on_admin_departure: any privileged person leaves
	KeepAfterDeparture   Rule[time.Duration] // keep_after_departure: the longest that access may be kept
	DormantAfter         Rule[time.Duration] // dormant_after: disabled after this long without a login
	AccountLifetime      Rule[time.Duration] // account_lifetime: disabled this long after it is made
	AttestAffiliation    Rule[time.Duration] // attest_affiliation
	AttestTraining       Rule[time.Duration] // attest_training
	AttestQuiz           Rule[time.Duration] // attest_quiz
	AttestSharedUse      Rule[time.Duration] // attest_shared_use

	SessionMax  Rule[time.Duration] // session_max
	SessionIdle Rule[time.Duration] // session_idle
	RequireMFA  Rule[bool]          // require_mfa

	Calendar Calendar

	// requirements holds every rule in force, in the catalog's order. The other
	// password rules live only here: standards count and waive in their own
	// ways, so one such rule can be in force twice.
	requirements  []requirement
	lockLimits    []lockLimit
	standards     []Standard
	siteFigures   []figure
	traits        traits // before the standards add their levels
	siteWords     []string
	suggestsWords bool // allowsPassphrase, which every Check would otherwise work out
	conflict      error
}

// A lockLimit is one source's lock_after. A count within a window doesn't cover
// a higher count without one, so an account locks when it reaches any of them.
type lockLimit struct {
	after  int
	window time.Duration // 0 if failures never age
	clause Clause
}

// Value returns the strictest value of the named rule that binds every password.
// It is nil if there is none, or if the rule only qualifies another. Otherwise it
// is a bool, int, time.Duration, BusinessDays, Vetting, string or []string, or
// for credited_length a map[string]int with the keys of its table.
func (r *Rules) Value(rule string) any {
	for _, d := range r.requirementsFor(rule) {
		if d.waivedFrom > 0 {
			continue
		}
		if packed, ok := d.value.(interface{ unpack() any }); ok {
			return packed.unpack()
		}
		return d.value
	}
	return nil
}

// Has reports whether the account is in the class.
func (r *Rules) Has(class Class) bool {
	for _, c := range r.Classes {
		if c == class {
			return true
		}
	}
	return false
}

// A Violation is one broken rule. Nothing in it comes from the password.
type Violation struct {
	Rule    string // the rule's name, such as "min_length"
	Message string // for the person at the prompt, with no clause and no full stop
	Clause  Clause
}

// String gives the sentence that a refusal prints.
func (v Violation) String() string { return v.Message + " (" + v.Clause.String() + ")." }

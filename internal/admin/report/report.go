package report

import (
	"cmp"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/version"
)

// formatVersion rises only if a key of the JSON changes its meaning.
const formatVersion = 1

// DeadlineDays is how far ahead a report looks.
const DeadlineDays = 30

// A Report is how a host stands against its standards.
type Report struct {
	Version   int       `json:"version"`
	Product   string    `json:"product"`
	Host      string    `json:"host"`
	Generated time.Time `json:"generated"`
	// Mode is enforce or audit, and Preview means that the standards are not those in force.
	Mode     string          `json:"mode"`
	MFA      enforce.MFAMode `json:"mfa"`
	Preview  bool            `json:"preview"`
	Warnings []string        `json:"warnings"`

	Standards  []Standard  `json:"standards"`
	Summary    Summary     `json:"summary"`
	Clauses    []*Clause   `json:"clauses"`
	Exceptions []Exception `json:"exceptions"`
	Deadlines  []Due       `json:"deadlines"`
	Changes    []Change    `json:"changes"`
	// Accounts are those that can log in. They come last, one a line: see writeJSON.
	Accounts []*Status `json:"-"`
}

// A Standard is one that the report judges by.
type Standard struct {
	Name  string `json:"name"`
	Title string `json:"title"`
}

// Summary counts the accounts that can log in.
type Summary struct {
	Accounts     int `json:"accounts"`
	FallingShort int `json:"falling_short"`
	Locked       int `json:"locked"`
	Disabled     int `json:"disabled"`
}

// An Exception loosens a rule for one account.
type Exception struct {
	Account string `json:"account"`
	Rule    string `json:"rule"`
	// Value is the looser rule, or "" if the rule is lifted.
	Value  string `json:"value"`
	Reason string `json:"reason"`
	// Until is its last day, or "".
	Until  string `json:"until"`
	Lapsed bool   `json:"lapsed"`
}

// Due is one account's deadline.
type Due struct {
	Account string `json:"account"`
	*Deadline
}

// New starts a report on the policy. Add the accounts, then Write it.
func New(policy *enforce.Policy, host string, now time.Time) *Report {
	r := &Report{
		Version: formatVersion, Product: "uwpolicy " + version.Number, Host: host, Generated: now.Truncate(time.Second), Mode: "enforce",
		MFA:      policy.MFA(),
		Warnings: []string{}, Standards: []Standard{}, Exceptions: []Exception{}, Deadlines: []Due{}, Changes: []Change{},
		Clauses: append(standardClauses(policy), siteClauses(policy, now)...),
	}
	if policy.Audit() {
		r.Mode = "audit"
	}
	for _, s := range policy.Standards() {
		r.Standards = append(r.Standards, Standard{s.Name, s.Title})
	}
	for _, e := range policy.Exceptions() {
		r.addException(Exception{e.Account, e.Rule, e.Value, e.Reason, e.Until, e.Lapsed(now)})
	}
	return r
}

func (r *Report) addException(e Exception) {
	r.Exceptions = append(r.Exceptions, e)
	for _, c := range r.Clauses {
		if !e.Lapsed && slices.Contains(c.Rules, e.Rule) && !slices.Contains(c.Excepted, e.Account) {
			c.Excepted = append(c.Excepted, e.Account)
		}
	}
}

// Add takes in an account, unless it has no way to log in and nothing is amiss.
func (r *Report) Add(a Status) {
	if !a.CanLogIn && len(a.Findings) == 0 {
		return
	}
	r.Accounts = append(r.Accounts, &a)
	r.Summary.Accounts++
	r.Summary.FallingShort += min(1, len(a.Findings))
	if a.Locked {
		r.Summary.Locked++
	}
	if a.Disabled {
		r.Summary.Disabled++
	}
	for _, f := range a.Findings {
		r.clauseOf(f).addShortfall(a.Account)
	}
	horizon := r.Generated.AddDate(0, 0, DeadlineDays)
	for i, d := range a.Deadlines {
		if d.Due.Before(horizon) {
			r.Deadlines = append(r.Deadlines, Due{a.Account, &a.Deadlines[i]})
		}
	}
}

func (r *Report) sort() {
	slices.SortFunc(r.Accounts, func(a, b *Status) int { return cmp.Compare(a.Account, b.Account) })
	slices.SortStableFunc(r.Deadlines, func(a, b Due) int { return cmp.Or(a.Due.Compare(b.Due), cmp.Compare(a.Account, b.Account)) })
	slices.SortStableFunc(r.Changes, func(a, b Change) int { return cmp.Compare(a.Account, b.Account) })
	for _, c := range r.Clauses {
		slices.Sort(c.FallingShort)
	}
}

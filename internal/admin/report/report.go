package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/version"
	pb "uwpolicy/proto/uwpolicy/v1"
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
	Mode    string          `json:"mode"`
	MFA     enforce.MFAMode `json:"mfa"`
	Preview bool            `json:"preview"`
	// Fleet means that a hub answered, for all its hosts. Set it before adding accounts.
	Fleet    bool     `json:"fleet"`
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`

	Standards  []Standard  `json:"standards"`
	Summary    Summary     `json:"summary"`
	Blocklists []Blocklist `json:"blocklists"`
	// These services are gaps in MFA that the site has chosen.
	WithoutModule []string `json:"services_without_module"`
	WithoutCode   []string `json:"services_without_code"`

	Clauses    []*Clause   `json:"clauses"`
	Exceptions []Exception `json:"exceptions"`
	Deadlines  []Due       `json:"deadlines"`
	Changes    []Change    `json:"changes"`
	// Accounts are those that can log in. They come last, one a line: see writeJSON.
	Accounts []*Status `json:"-"`

	policy   *enforce.Policy
	profiles map[profileKey]*profile
	evidence *pb.HostEvidence // nil if the daemon gave none
	faults   int
	// inForce names the standards that the host obeys, in a preview.
	inForce []string

	lacksDictionary, finished bool
}

// A Standard is one that the report judges by.
type Standard struct {
	Name  string `json:"name"`
	Title string `json:"title"`
}

// Summary counts the accounts that can log in, and the clauses in each state.
type Summary struct {
	Accounts     int           `json:"accounts"`
	FallingShort int           `json:"falling_short"`
	Locked       int           `json:"locked"`
	Disabled     int           `json:"disabled"`
	Clauses      map[State]int `json:"clauses"`
}

// An Exception loosens a rule for an account, a group or a glob.
type Exception struct {
	Account string `json:"account"`
	Rule    string `json:"rule"`
	// Value is the looser rule, or "" if the rule is lifted.
	Value      string `json:"value"`
	Reason     string `json:"reason"`
	ApprovedBy string `json:"approved_by"`
	// Until is its last day, or "".
	Until  string `json:"until"`
	Lapsed bool   `json:"lapsed"`
}

// Due is one account's deadline.
type Due struct {
	Account string `json:"account"`
	*Deadline
}

// New starts a report on the policy. Call SetHealth, Add the accounts, then Write it.
func New(policy *enforce.Policy, host string, now time.Time) *Report {
	r := &Report{
		Version: formatVersion, Product: "uwpolicy " + version.Number, Host: host, Generated: now.Truncate(time.Second), Mode: "enforce",
		MFA: policy.MFA(), Warnings: []string{}, Notes: []string{}, Standards: []Standard{}, Summary: Summary{Clauses: map[State]int{}},
		Blocklists: []Blocklist{}, WithoutModule: []string{}, WithoutCode: append([]string{}, policy.Site.Services.WithoutCode...),
		Clauses: clausesOf(policy), Exceptions: []Exception{}, Deadlines: []Due{}, Changes: []Change{},
		policy: policy, profiles: map[profileKey]*profile{},
	}
	if policy.Audit() {
		r.Mode = "audit"
	}
	for _, s := range policy.Standards() {
		r.Standards = append(r.Standards, Standard{s.Name, s.Title})
	}
	for _, e := range policy.Exceptions() {
		r.addException(Exception{e.Account, e.Rule, e.Value, e.Reason, e.ApprovedBy, e.Until, e.Lapsed(now)})
	}
	return r
}

// addException leaves the members of a group or a glob to tally.
func (r *Report) addException(e Exception) {
	r.Exceptions = append(r.Exceptions, e)
	for _, c := range r.Clauses {
		if !e.Lapsed && slices.Contains(c.Rules, e.Rule) && !strings.HasPrefix(e.Account, "@") && !strings.ContainsAny(e.Account, "*?[") {
			c.Excepted = append(c.Excepted, e.Account)
		}
	}
}

// Add takes in an account, unless it has no way to log in and nothing is amiss.
func (r *Report) Add(a Status) {
	if !a.CanLogIn && len(a.LoginMethods) == 0 && len(a.Findings) == 0 {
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
	r.tally(&a)
	horizon := r.Generated.AddDate(0, 0, DeadlineDays)
	for i, d := range a.Deadlines {
		if d.Due.Before(horizon) {
			r.Deadlines = append(r.Deadlines, Due{a.Account, &a.Deadlines[i]})
		}
	}
}

// finish draws the conclusions, once.
func (r *Report) finish() {
	if r.finished {
		return
	}
	r.finished = true
	slices.SortFunc(r.Accounts, func(a, b *Status) int { return cmp.Compare(a.Account, b.Account) })
	slices.SortStableFunc(r.Deadlines, func(a, b Due) int { return cmp.Or(a.Due.Compare(b.Due), cmp.Compare(a.Account, b.Account)) })
	slices.SortStableFunc(r.Changes, func(a, b Change) int { return cmp.Compare(a.Account, b.Account) })
	for _, state := range states {
		r.Summary.Clauses[state] = 0
	}
	for _, c := range r.Clauses {
		slices.Sort(c.FallingShort)
		slices.Sort(c.NotChecked)
		slices.Sort(c.Excepted)
		c.Excepted = slices.Compact(c.Excepted)
		r.conclude(c)
		r.Summary.Clauses[c.State]++
	}
	r.Warnings = slices.Insert(r.Warnings, 0, r.gapsInPAM()...)
	r.Notes = append(r.Notes, r.notes()...)
}

// Fails reports whether anything falls short, or a host fails to enforce what its policy asks.
func (r *Report) Fails() bool {
	r.finish()
	return r.Summary.FallingShort > 0 || r.Summary.Clauses[FallsShort] > 0 || r.isBlind()
}

// isBlind means that accounts can break the rules unseen.
func (r *Report) isBlind() bool { return r.hasUnsoundHosts() || len(r.gapsInPAM()) > 0 }

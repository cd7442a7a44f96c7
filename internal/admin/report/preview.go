package report

import (
	"slices"
	"time"

	"uwpolicy/enforce"
)

// A Change is what a switch of standards would mean for an account.
type Change struct {
	Account string `json:"account"`
	Message string `json:"message"`
}

// A Baseline remembers how accounts stand under the policy in force.
type Baseline map[string]standing

type standing struct {
	expires *time.Time
	broken  []string
}

// Add takes in an account.
func (b Baseline) Add(a Status) {
	s := standing{expires: a.PasswordExpires}
	for _, f := range a.Findings {
		s.broken = append(s.broken, f.Rule)
	}
	b[a.Account] = s
}

// Compare makes the report a preview, and lists who would be worse off than in the
// baseline, which is of the policy given.
func (r *Report) Compare(inForce *enforce.Policy, b Baseline) {
	r.Preview = true
	for _, s := range inForce.Standards() {
		r.inForce = append(r.inForce, s.Name)
	}
	for _, a := range r.Accounts {
		before := b[a.Account]
		for _, f := range a.Findings {
			if !slices.Contains(before.broken, f.Rule) {
				r.Changes = append(r.Changes, Change{a.Account, "Would fall short: " + f.String()})
			}
		}
		// A grace that runs from now differs by seconds between two looks.
		if after := a.PasswordExpires; after != nil && !a.Disabled && (before.expires == nil || before.expires.Sub(*after) > time.Hour) {
			r.Changes = append(r.Changes, Change{a.Account, "The password would expire " + Day(after) + " instead of " + Day(before.expires)})
		}
	}
}

// Day spells a date for people, or "never".
func Day(t *time.Time) string {
	if t == nil {
		return "never"
	}
	return t.Format(time.DateOnly)
}

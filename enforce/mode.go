package enforce

import "slices"

// What audit mode leaves undone is decided here. Three things still act in it:
// an administrator's disable, expire and immediate departure.

var nothingInForce = &Rules{Audit: true}

// Enforced gives the values to act on: r itself or, in audit mode, Rules in
// which nothing is in force. Ask r for the account's classes.
func (r *Rules) Enforced() *Rules {
	if r.Audit {
		return nothingInForce
	}
	return r
}

// Binds reports whether the deadline is acted on, and not only reported.
func (r *Rules) Binds(d Deadline) bool { return d.Ordered || !r.Audit }

// Refuses reports whether the violations stop a change, or are only warned of.
func (r *Rules) Refuses(violations ...Violation) bool {
	return slices.ContainsFunc(violations, func(v Violation) bool { return r.Binds(Deadline{Ordered: v.Rule == ruleDisabled}) })
}

// ruleDisabled names the refusal of an account that is Disabled.
const ruleDisabled = "disabled"

func (r *Rules) binding(deadlines []Deadline) []Deadline {
	return slices.DeleteFunc(deadlines, func(d Deadline) bool { return !r.Binds(d) })
}

package enforce

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// A ConflictError names two rules that no password could meet together.
type ConflictError struct{ First, Second Explanation }

func (e *ConflictError) Error() string {
	return fmt.Sprintf("no password can meet both %s, %s (%s), and %s, %s (%s)",
		e.First.Rule, e.First.Value, e.First.Clause, e.Second.Rule, e.Second.Value, e.Second.Clause)
}

func (r *Rules) findConflict() error {
	longest := MaxPasswordBytes
	if r.MaxLength.InForce() {
		longest = r.MaxLength.Value
	}
	for _, limit := range r.requirementsFor(RuleMaxLength, RuleAllowedSpecials) {
		for _, need := range r.requirements {
			if !need.waivedAt(longest) && r.rulesOut(limit, need) {
				return &ConflictError{First: need.explain(), Second: limit.explain()}
			}
		}
	}
	return nil
}

func (r *Rules) rulesOut(limit, need requirement) bool {
	if limit.rule.name == RuleMaxLength {
		longest := valueOf[int](limit.value)
		switch need.rule.name {
		case RuleMinLength, RuleMinKinds:
			return valueOf[int](need.value) > longest
		case RuleRequiredKinds:
			return valueOf[kindSet](need.value).fewestCharacters() > longest
		case RuleCreditedLength:
			return valueOf[creditedLength](need.value).shortest() > longest
		case RuleLengthByKinds:
			return valueOf[lengthByKinds](need.value).shortest() > longest
		case RuleMinUpper, RuleMinLower, RuleMinDigits, RuleMinSpecials:
			return r.mixtureAt(longest).shortest() > longest
		}
		return false
	}
	allowed := r.allowed(valueOf[string](limit.value))
	switch need.rule.name {
	case RuleMinKinds:
		return allowed == "" && valueOf[int](need.value) == 4
	case RuleRequiredKinds:
		return allowed == "" && valueOf[kindSet](need.value)&kindSpecial != 0
	case RuleMinSpecials:
		return allowed == ""
	case RuleLengthByKinds:
		return allowed == "" && valueOf[lengthByKinds](need.value).needsAllKinds()
	case RuleRequiredSpecials:
		return sharedCharacters(allowed, valueOf[string](need.value)) == ""
	}
	return false
}

// checkConflicts tries everyone that the file itself shows to exist. A conflict
// that needs a roster, or two groups at once, shows only in Rules.
func (p *Policy) checkConflicts() error {
	if err := p.conflictFor(Account{}); err != nil {
		return fmt.Errorf("%w; drop or change one of the two", err)
	}
	for _, class := range p.known {
		for _, listed := range p.listsOf(class) {
			if err := p.conflictAmong(class, listed); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Policy) conflictAmong(class Class, listed *members) error {
	// An exception for the same glob or group may settle it, so each stands in for a member.
	var unnamed []Account
	for _, glob := range listed.accounts.globs {
		unnamed = append(unnamed, Account{Name: glob})
	}
	for _, group := range slices.Concat(slices.Sorted(maps.Keys(listed.groups.plain)), listed.groups.globs) {
		unnamed = append(unnamed, Account{Groups: []string{group}})
	}
	for _, a := range unnamed {
		a.Assigned = []Class{class}
		if err := p.conflictFor(a); err != nil {
			return fmt.Errorf("%w; drop one of the two, or set %s = [] under [classes] if this host has no such accounts", err, class)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(listed.accounts.plain)) {
		if err := p.conflictFor(Account{Name: name}); err != nil {
			return fmt.Errorf("%w; drop one of the two, or give the account %q other classes or an exception", err, name)
		}
	}
	return nil
}

func (p *Policy) conflictFor(a Account) error {
	// No exception has lapsed at the zero time: a file stays valid as it ages.
	_, err := p.Rules(a, time.Time{})
	if err == nil && p.mfa != MFAReport {
		a.MFA = true
		_, err = p.Rules(a, time.Time{})
	}
	return err
}

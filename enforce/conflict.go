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
	for _, limit := range r.demandsFor(ruleMaxLength, ruleAllowedSpecials) {
		for _, need := range r.demands {
			if !need.waivedAt(longest) && r.rulesOut(limit, need) {
				return &ConflictError{First: need.explain(), Second: limit.explain()}
			}
		}
	}
	return nil
}

func (r *Rules) rulesOut(limit, need demand) bool {
	if limit.rule.name == ruleMaxLength {
		longest := valueOf[int](limit.value)
		switch need.rule.name {
		case ruleMinLength, ruleMinKinds:
			return valueOf[int](need.value) > longest
		case ruleRequiredKinds:
			return valueOf[kindSet](need.value).fewestCharacters() > longest
		}
		return false
	}
	allowed := r.allowed(valueOf[string](limit.value))
	switch need.rule.name {
	case ruleMinKinds:
		return allowed == "" && valueOf[int](need.value) == 4
	case ruleRequiredKinds:
		return allowed == "" && valueOf[kindSet](need.value)&kindSpecial != 0
	case ruleRequiredSpecials:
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
	for i, listed := range p.classes {
		if listed == nil {
			continue
		}
		class := allClasses[i]
		if len(listed.accounts.globs) > 0 || !listed.groups.empty() {
			if err := p.conflictFor(Account{Assigned: []Class{class}}); err != nil {
				return fmt.Errorf("%w; drop one of the two, or set %s = [] under [classes] if this host has no such accounts", err, class)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(listed.accounts.plain)) {
			if err := p.conflictFor(Account{Name: name}); err != nil {
				return fmt.Errorf("%w; drop one of the two, or give the account %q other classes or an exception", err, name)
			}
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

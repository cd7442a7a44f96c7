package migrate

import (
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/stock"
)

// wishes gives the stock settings that the migration found. Where its record
// has none, they are read from the stack that it saved.
func (b *backup) wishes() ([]wish, error) {
	if b.Wishes != nil {
		return slices.DeleteFunc(slices.Clone(b.Wishes), func(w wish) bool { return len(w) == 0 }), nil
	}
	var lines []*pamstack.Line
	for _, f := range b.Files {
		text, err := b.before(f)
		if err != nil {
			return nil, err
		}
		lines = append(lines, pamstack.Parse(f.Path, text).Calls()...)
	}
	settings, err := stock.Read("", lines, true)
	if err != nil {
		return nil, err
	}
	return wishesOf(settings.Wants), nil
}

// The first release carried these over, so a policy that lacks one has dropped it on purpose.
var alwaysCarried = []string{
	enforce.RuleMinLength, enforce.RuleMinKinds, enforce.RuleDictionary, enforce.RuleAccountName, enforce.RulePersonalInfo,
	enforce.RuleHistory, enforce.RuleLockAfter, enforce.RuleLockFor, enforce.RuleMaxAge, enforce.RuleMinAge, enforce.RuleWarnBefore,
}

// missedWishes gives what the first release had no rule for, if the latest
// takeover was its own.
func missedWishes(standing []*backup) (missed []wish, err error) {
	for _, b := range standing {
		if b.StockStays {
			continue
		}
		if b.Wishes != nil {
			break
		}
		found, err := b.wishes()
		if err != nil {
			return nil, err
		}
		missed = append(found, missed...)
	}
	return slices.DeleteFunc(missed, func(w wish) bool { return slices.Contains(alwaysCarried, w[0].name()) }), nil
}

package enforce

import (
	"fmt"
	"time"
)

// Barred says how many of an account's passwords may not come back. setAt
// holds the time that each was set, the current one first.
func (r *Rules) Barred(setAt []time.Time, now time.Time) int {
	count := min(r.History.Value, len(setAt))
	// A password was in use until the next one was set.
	for r.HistoryAge.InForce() && count < len(setAt) && (count == 0 || now.Sub(setAt[count-1]) < r.HistoryAge.Value) {
		count++
	}
	return count
}

// Reused is the refusal of a barred password, by its place in the history.
// The current password is at place 0.
func (r *Rules) Reused(place int) Violation {
	switch {
	case place >= r.History.Value:
		days := (r.HistoryAge.Value + 24*time.Hour - 1) / (24 * time.Hour)
		return Violation{RuleHistoryAge, fmt.Sprintf("It was used in the last %d days", days), r.HistoryAge.Clause}
	case r.History.Value == 1:
		return Violation{RuleHistory, "It is the current password", r.History.Clause}
	default:
		return Violation{RuleHistory, fmt.Sprintf("It was used before, as one of the last %d passwords", r.History.Value), r.History.Clause}
	}
}

// Compromised is the refusal of a password that was expired as compromised,
// or of a simple permutation of one.
func (r *Rules) Compromised() Violation {
	return Violation{RuleCompromise, "It is too like a password that was compromised", clauseOr(r.Compromise, orderedClause)}
}

// SharedWithOwner is the refusal of the password of the owner's other account.
func (r *Rules) SharedWithOwner() Violation {
	return Violation{RuleUniqueToAccount, "It is the password of another of the owner's accounts", r.UniqueToSelf.Clause}
}

// Package strength tells passwords that are easy to guess from those that are not.
package strength

import "github.com/trustelem/zxcvbn"

// Options fit the judgement to a site.
type Options struct {
	// MinLength is the least length that the policy allows. Below 12 it lowers
	// the floor, so that a random password of that length passes. 0 means 12.
	MinLength int
	// SiteWords, such as the institution, its mascot and the host's name, count
	// as very common words.
	SiteWords []string
}

// Judge returns what makes password easy to guess, or None.
func Judge(password string, o Options) Weakness {
	if Ready() != nil {
		return Unchecked
	}
	floor := 1e11
	if o.MinLength > 0 && o.MinLength < 12 {
		floor = 1e7
	}
	if zxcvbn.PasswordStrength(password[:min(len(password), 64)], o.SiteWords).Guesses < floor {
		return predictable
	}
	return None
}

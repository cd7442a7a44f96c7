package enforce

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxPasswordBytes is the longest password that pam_unix can hash. Its limit
// of 512 bytes, which is libcrypt's, includes the closing NUL.
const MaxPasswordBytes = 511

// Facts are what a password is compared with.
type Facts struct {
	Account     string
	Identifiers []string // other names for the account
	Personal    []string // GECOS fields and personal words, as they are
	SiteWords   []string // besides the policy's site_words, such as the host's name

	// Listed reports whether an imported blocklist holds the password. It may be nil.
	Listed func(password string) bool

	// Old is the password being replaced, or "" if it is not known.
	Old string
	// InDictionary reports whether the cracklib dictionary at path holds the
	// lower-case word. It may be nil.
	InDictionary func(path, word string) bool
}

// A candidate is a password being judged.
type candidate struct {
	Facts
	rules    *Rules
	password string
	length   int    // in code points
	folded   []rune // in lower case and without accents
}

// Check returns every broken rule that needs no stored state to judge.
func (r *Rules) Check(password string, f Facts) []Violation {
	if v, ok := unusable(password); ok {
		return []Violation{v}
	}
	c := &candidate{Facts: f, rules: r, password: password, length: utf8.RuneCountInString(password), folded: foldText(password)}
	var violations []Violation
	for _, d := range r.requirements {
		if d.rule.check == nil || d.waivedAt(c.length) {
			continue
		}
		message := d.rule.check(c, d)
		if message != "" && !slices.ContainsFunc(violations, func(v Violation) bool { return v.Message == message }) {
			violations = append(violations, Violation{Rule: d.rule.name, Message: message, Clause: d.clause})
		}
	}
	return violations
}

// checks returns the requirements that Check tests.
func (r *Rules) checks() []requirement {
	return slices.DeleteFunc(slices.Clone(r.requirements), func(d requirement) bool { return d.rule.check == nil })
}

// unusable finds what no policy can allow, since the password could not be
// stored or typed again.
func unusable(password string) (Violation, bool) {
	v := Violation{Rule: ruleEncoding, Clause: Clause{Standard: citeDefault}}
	switch {
	case len(password) > MaxPasswordBytes:
		v.Rule, v.Message = RuleMaxLength, fmt.Sprintf("It is too long: the system can store %d bytes", MaxPasswordBytes)
	case !utf8.ValidString(password):
		v.Message = "It is not valid UTF-8; check the terminal's character set"
	case strings.ContainsFunc(password, unicode.IsControl):
		v.Message = "It contains a control character, such as a tab or an arrow key"
	}
	return v, v.Message != ""
}

// textIf returns text if the condition holds, and otherwise "".
func textIf(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

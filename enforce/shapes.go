package enforce

import (
	"regexp"
	"strings"
)

// We store no birthday and no Social Security number, so we go by shape.
var (
	birthdayShape = regexp.MustCompile(birthdayPattern())
	ssnShape      = regexp.MustCompile(`\d{3}[-./_ ]?\d{2}[-./_ ]?\d{4}`)
)

func birthdayPattern() string {
	const (
		day2, month2 = `(0[1-9]|[12]\d|3[01])`, `(0[1-9]|1[0-2])`
		day, month   = `(0?[1-9]|[12]\d|3[01])`, `(0?[1-9]|1[0-2])`
		year4, year  = `(19|20)\d\d`, `(19|20)?\d\d`
		mark, gap    = `[-./_ ]`, `[-./_, ]{0,2}`
		ordinal      = `(st|nd|rd|th)?`
		longName     = `(january|february|march|april|june|july|august|september|october|november|december)`
		name         = `(` + longName + `|jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)`
	)
	return strings.Join([]string{
		month2 + day2 + year, day2 + month2 + year, year + month2 + day2,
		month + mark + day + mark + year, day + mark + month + mark + year, year4 + mark + month + mark + day,
		day + ordinal + gap + name + gap + year, name + gap + day + ordinal + gap + year, year4 + gap + name + gap + day,
		longName + gap + day + `(\D|$)`, `(^|\D)` + day + ordinal + gap + longName,
	}, "|")
}

func checkBirthday(c *candidate, _ requirement) string {
	return textIf(birthdayShape.MatchString(string(c.folded)), "It contains something shaped like a birthday")
}

func checkSSN(c *candidate, _ requirement) string {
	return textIf(ssnShape.MatchString(string(c.folded)), "It contains something shaped like a Social Security number")
}

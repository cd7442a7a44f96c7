package stock

import (
	"time"

	"uwpolicy/enforce"
)

const (
	day = 24 * time.Hour
	// From this many days on, shadow takes a maximum age to mean none.
	noAgeing = 10000
)

func (s *Settings) translateLoginDefs(v view) {
	for _, pair := range [][2]string{
		{"pass_max_days", enforce.RuleMaxAge}, {"pass_min_days", enforce.RuleMinAge}, {"pass_warn_age", enforce.RuleWarnBefore},
	} {
		days, valid := v.number(pair[0])
		if days > 0 && days < noAgeing {
			s.want(pair[1], time.Duration(days)*day, v[pair[0]])
		} else if v.has(pair[0]) && !valid {
			s.lose(v[pair[0]], notANumber)
		}
	}
	if n, _ := v.number("pass_min_len"); n > 0 {
		s.want(enforce.RuleMinLength, n, v["pass_min_len"])
	}
}

package stock

import "time"

const (
	day = 24 * time.Hour
	// From this many days on, shadow takes a maximum age to mean none.
	noAgeing = 10000
)

func (s *Settings) translateLoginDefs(v view) {
	for _, pair := range [][2]string{{"pass_max_days", "max_age"}, {"pass_min_days", "min_age"}, {"pass_warn_age", "warn_before"}} {
		if days, set := s.positive(v[pair[0]]); set && days < noAgeing {
			s.want(pair[1], time.Duration(days)*day, v[pair[0]])
		}
	}
	if n, set := s.positive(v["pass_min_len"]); set {
		s.want("min_length", n, v["pass_min_len"])
	}
}

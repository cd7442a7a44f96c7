package stock

import (
	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
)

// translateUnix reads the arguments of a pam_unix line. A migration takes
// remember= out. The others stay, so only a first migration reads them.
func (s *Settings) translateUnix(line *pamstack.Line, everything bool) {
	v := viewOf(arguments(line))
	if line.Remembers() {
		// It counts old passwords only, and refuses the current one besides.
		if n, _ := v.number("remember"); n > 0 {
			s.want(enforce.RuleHistory, min(n, mostRemember)+1, v["remember"])
		}
		s.keepsHistoryIn(opasswd)
	}
	if n, _ := v.number("minlen"); everything && n > 0 && line.Type == pamstack.Password {
		s.want(enforce.RuleMinLength, n, v["minlen"])
	}
	if everything && v.has("no_pass_expiry") && line.Type == pamstack.Account {
		s.want(enforce.RuleExpirySparesKeys, true, v["no_pass_expiry"])
	}
}

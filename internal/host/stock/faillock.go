package stock

import (
	"cmp"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
)

const tallyDir = "/var/run/faillock"

var faillock = module{
	name: pamstack.Faillock, stack: pamstack.Auth, file: "faillock.conf",
	defaults: "deny=3 fail_interval=900 unlock_time=600",
	numbers:  "deny fail_interval",
	known:    "unlock_time root_unlock_time local_users_only conf dir preauth authfail authsucc audit silent no_log_info nodelay",
	lost: map[string]string{
		"even_deny_root": "root is locked like anyone else, but never at the console",
		"admin_group":    "administrators are the class privileged; list the group under [classes]",
	},
	translate: (*Settings).translateLockout,
}

// A lockout is how pam_faillock reads the tallies of one folder.
type lockout struct {
	dir                  string
	deny                 int
	interval             time.Duration
	lockFor, rootLockFor time.Duration
	locksRoot            bool
	adminGroup           string
}

func (s *Settings) translateLockout(v view) {
	l := lockout{
		dir: cmp.Or(v["dir"].Value, tallyDir), deny: 3, interval: 15 * time.Minute, lockFor: 10 * time.Minute,
		locksRoot: v.has("even_deny_root"), adminGroup: v["admin_group"].Value,
	}
	if n, _ := v.number("fail_interval"); n > 0 {
		l.interval = time.Duration(n) * time.Second
	}
	first := len(s.Wants)
	if n, set := v.number("deny"); set {
		if l.deny = n; n <= 0 {
			return // it locks nobody
		}
		s.wantWith(enforce.RuleLockAfter, n, v["deny"], Want{Rule: enforce.RuleLockWindow, Value: l.interval, From: cmp.Or(v["fail_interval"], v["deny"])})
	}
	defer s.narrowToLocalUsers(v, first)
	if length, set := s.lockLength(v["unlock_time"]); set {
		l.lockFor = length
		s.want(enforce.RuleLockFor, length, v["unlock_time"])
	}
	l.rootLockFor = l.lockFor
	if length, set := s.lockLength(v["root_unlock_time"]); set {
		l.rootLockFor = length
		s.Wants = append(s.Wants, Want{Rule: enforce.RuleLockFor, For: string(enforce.Privileged), Value: length, From: v["root_unlock_time"]})
		if length < l.lockFor {
			s.lose(v["root_unlock_time"], "root's lock is no shorter than others', but it leaves the console open")
		}
	}
	if !slices.Contains(s.lockouts, l) {
		s.lockouts = append(s.lockouts, l)
	}
}

func (s *Settings) lockLength(setting Setting) (time.Duration, bool) {
	if setting.Value == "never" || setting.Value == "0" {
		return enforce.Forever, true
	}
	seconds, valid := setting.number()
	if setting.Name != "" && !valid {
		s.lose(setting, notANumber)
	}
	return time.Duration(seconds) * time.Second, seconds > 0
}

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
	known:    "conf dir root_unlock_time preauth authfail authsucc audit silent no_log_info nodelay",
	lost: map[string]string{
		"fail_interval":    "wrong passwords count until the next right one, however far apart they are",
		"even_deny_root":   "root is locked like anyone else, but never at the console",
		"admin_group":      "administrators are the class privileged; list the group under [classes]",
		"local_users_only": bindsDirectory,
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
	if n, set := s.number(v["deny"]); set {
		if l.deny = n; n <= 0 {
			return // it locks nobody
		}
		s.want("lock_after", n, v["deny"])
	}
	if n, set := s.positive(v["fail_interval"]); set {
		l.interval = time.Duration(n) * time.Second
	}
	if length, set := s.lockLength(v["unlock_time"]); set {
		l.lockFor = length
		s.want("lock_for", length, v["unlock_time"])
	}
	l.rootLockFor = l.lockFor
	if length, set := s.lockLength(v["root_unlock_time"]); set {
		l.rootLockFor = length
		s.wantFor(enforce.Privileged, "lock_for", length, v["root_unlock_time"])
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
	seconds, set := s.positive(setting)
	return time.Duration(seconds) * time.Second, set
}

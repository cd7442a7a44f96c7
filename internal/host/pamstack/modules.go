package pamstack

import (
	"path/filepath"
	"slices"
	"strings"
)

// The modules that this package tells apart.
const (
	Ours      = "pam_uwpolicy.so"
	Faillock  = "pam_faillock.so"
	Pwquality = "pam_pwquality.so"
	Pwhistory = "pam_pwhistory.so"
	Passwdqc  = "pam_passwdqc.so"
	Unix      = "pam_unix.so"

	permit  = "pam_permit.so"
	deny    = "pam_deny.so"
	systemd = "pam_systemd.so"
)

func modules(names string) []string {
	list := strings.Fields(names)
	for i, name := range list {
		list[i] = "pam_" + name + ".so"
	}
	return list
}

var (
	// backends hold accounts' passwords.
	backends = modules(`unix unix2 tcb extrausers sss ldap ldapd krb5 winbind systemd_home
		radius radius_auth tacplus lsass vas3 centrifydc kanidm himmelblau`)
	// conditions test a fact about the account or caller, and prove nothing.
	conditions = modules(`succeed_if localuser usertype listfile access wheel rootok`)
	// collectors ask for a new password, for the modules below them.
	collectors = modules(`pwquality pwhistory cracklib passwdqc`)
)

// IsStock reports whether uwpolicy does the module's job.
func IsStock(module string) bool {
	return module == Faillock || module == Pwquality || module == Pwhistory || module == Passwdqc
}

// IsStock reports whether the line calls such a module.
func (l *Line) IsStock() bool { return l.kind == call && IsStock(l.Name()) }

// Remembers reports whether the line is pam_unix keeping a history of its own.
func (l *Line) Remembers() bool {
	return l.Type == Password && l.Name() == Unix && slices.ContainsFunc(l.Args, isRemember)
}

func isRemember(arg string) bool { return strings.HasPrefix(arg, "remember=") }

// IsOurs reports whether the line calls pam_uwpolicy.
func (l *Line) IsOurs() bool { return l.kind == call && l.Name() == Ours }

// enforces is IsOurs, less the line for logins by key and code, which abstains
// wherever a password is asked for.
func (l *Line) enforces() bool { return l.IsOurs() && !l.Has("key") }

// IsFixed reports whether the module always gives the same answer.
func (l *Line) IsFixed() bool { return l.Name() == permit || l.Name() == deny }

// isBackend reports whether the line checks or changes the account's password.
func (l *Line) isBackend() bool {
	if l.kind != call || l.Has("try_cert_auth") || l.Has("require_cert_auth") {
		return false
	}
	if slices.Contains(backends, l.Name()) {
		return true
	}
	// An unknown module that is handed the password, and may accept it, is one too.
	return l.isForeign() && l.Type == Auth && l.grants() && (l.Has("use_first_pass") || l.Has("try_first_pass"))
}

func (l *Line) isForeign() bool {
	return l.kind == call && !l.IsOurs() && !l.IsStock() && !l.IsFixed() && !slices.Contains(backends, l.Name())
}

// grants reports whether the module's success can settle a login by itself.
func (l *Line) grants() bool {
	v := l.control.on(success).verb
	return (v == done || v == jump) && !slices.Contains(conditions, l.Name())
}

// usual is the answer of a module whose answer is known, for an account that
// is not locked and a new password that is good enough.
func (l *Line) usual() (result code, known bool) {
	switch {
	case l.Name() == deny, l.IsOurs() && l.Has("failure"):
		return refused, true
	case l.Name() == Faillock && l.Has("authfail"), l.IsOurs() && !l.Has("check"):
		return ignored, true
	default:
		return success, l.Name() == permit || l.IsStock() || l.IsOurs()
	}
}

// Installed reports whether libpam can find a module on this host.
func Installed(module string) bool {
	patterns := []string{module}
	if !filepath.IsAbs(module) {
		patterns = nil
		for _, dir := range []string{"/lib", "/lib64", "/lib/*-linux-*", "/usr/lib", "/usr/lib64", "/usr/lib/*-linux-*"} {
			patterns = append(patterns, filepath.Join(dir, "security", module))
		}
	}
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		found, _ := filepath.Glob(pattern) // a bad pattern finds nothing
		return len(found) > 0
	})
}

// OtherWaysIn lists the modules that can let someone in with no password, such
// as a fingerprint reader. Like a key, they work while the password is locked.
func (c *Config) OtherWaysIn() []*Line {
	return slices.DeleteFunc(c.InUse(), func(l *Line) bool {
		return l.Type != Auth || !l.isForeign() || l.isBackend() || !l.grants()
	})
}

// StockExemptions lists the conditions that jump over stock modules and nothing else.
func (c *Config) StockExemptions() []*Line {
	return slices.DeleteFunc(c.InUse(), func(l *Line) bool {
		return !slices.Contains(conditions, l.Name()) || !slices.ContainsFunc(l.control.actions, func(a action) bool {
			following := c.following(l)
			return a.verb == jump && a.skip <= len(following) &&
				!slices.ContainsFunc(following[:a.skip], func(s step) bool { return !s.IsStock() })
		})
	})
}

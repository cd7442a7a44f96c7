// Package pamservice says where the person behind a PAM service is. It believes
// evidence, not absence: many network services name no remote host.
//
// It imports nothing of enforce, so that the PAM module's worker can use it.
// pamshim/place.c makes the same choice when the daemon can't answer.
package pamservice

import (
	"path"
	"slices"
	"strings"
)

// Settings are the [services] table of a policy. PAM puts the names of
// services in lower case, and so must these.
type Settings struct {
	// Local are more services that only someone at the machine can use.
	Local []string
	// WithoutCode are services that admit an enrolled account by its password alone.
	WithoutCode []string
	// Checkers are accounts without root that check other users' passwords.
	Checkers []string
}

// A Place is where a try comes from.
type Place int

// The places, from the least trusted to the most.
const (
	Remote  Place = iota // or not known
	Local                // at the machine, or logged in already
	Console              // the login program, run by root on a terminal
)

// A Call is what a program that runs as root tells PAM.
type Call struct {
	Service, RemoteHost, TTY string
	// ByRoot means that the real uid is 0 too.
	ByRoot bool
}

var (
	// insideSession need a login first. A remote host means nothing here: sudo
	// can be told to give its own host's name.
	insideSession = []string{"sudo", "sudo-i", "su", "su-l", "doas", "polkit-1", "passwd", "chfn", "chsh", "vlock", "physlock"}
	// displayManagers name the remote host when they serve one.
	displayManagers = []string{"gdm", "gdm3", "gdm-*", "lightdm", "lightdm-*", "sddm", "sddm-*", "xdm", "lxdm", "slim", "wdm", "kdm"}
	terminals       = []string{
		"console", "tty*[0-9]", "pts/[0-9]*", "hvc[0-9]*", "hvsi[0-9]*", "xvc[0-9]*", "sclp_line[0-9]*",
		"3270/tty[0-9]*", "lxc/console", "lxc/tty[0-9]*",
	}
	passwordOnly = []string{
		"dovecot", "imap", "pop", "pop3", "sieve", "smtp", "smtp.*", "exim", "vsftpd", "proftpd", "pure-ftpd", "ftp",
		"nginx", "apache", "apache2", "httpd", "squid", "cups", "postgresql", "samba", "openvpn", "xrdp-sesman", "radiusd",
	}
)

func matches(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(pattern, name)
		return matched
	})
}

// Place says where a call comes from.
func (s Settings) Place(c Call) Place {
	switch {
	case matches(insideSession, c.Service):
		return Local
	case c.RemoteHost != "":
		return Remote
	// Web applications borrow this service, with no terminal.
	case c.Service == "login":
		if c.ByRoot && matches(terminals, strings.TrimPrefix(c.TTY, "/dev/")) {
			return Console
		}
		return Remote
	case matches(displayManagers, c.Service) || slices.Contains(s.Local, c.Service):
		return Local
	default:
		return Remote
	}
}

// IsLocal reports whether a service is meant for people at the machine, or
// logged in already. Place judges each call to it.
func (s Settings) IsLocal(service string) bool {
	return s.Place(Call{Service: service, TTY: "console", ByRoot: true}) != Remote
}

// SkipsCode reports whether the policy lets a call in without a one-time code.
// Naming login spares the programs that borrow it, and never a terminal.
func (s Settings) SkipsCode(c Call) bool {
	onTerminal := c.Service == "login" && matches(terminals, strings.TrimPrefix(c.TTY, "/dev/"))
	return !onTerminal && slices.Contains(s.WithoutCode, c.Service)
}

// PasswordOnly reports whether a service is known to carry a password and
// nothing else: no code, no warning and no forced change.
func (s Settings) PasswordOnly(service string) bool {
	return matches(passwordOnly, service) || service != "login" && slices.Contains(s.WithoutCode, service)
}

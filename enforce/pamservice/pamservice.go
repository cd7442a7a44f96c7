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
	// ByOwner means that the real uid is the account's own, as in a setuid screen locker.
	ByOwner bool
}

// InsideSession reports whether the service is for someone who is logged in already.
func (c Call) InsideSession() bool { return matches(insideSession, c.Service) }

// OnTerminal reports whether TTY names a terminal device. Network services put
// any word there.
func (c Call) OnTerminal() bool { return matches(terminals, strings.TrimPrefix(c.TTY, "/dev/")) }

var (
	// insideSession need a login first. A remote host means nothing here: sudo
	// can be told to give its own host's name. passwd is not among them: only
	// programs that borrow its name use it to check a password.
	insideSession = []string{"sudo", "sudo-i", "su", "su-l", "doas", "polkit-1", "chfn", "chsh", "vlock", "physlock"}
	// displayManagers name the remote host when they serve one.
	displayManagers = []string{"gdm", "gdm3", "gdm-*", "lightdm", "lightdm-*", "sddm", "sddm-*", "xdm", "lxdm", "slim", "wdm", "kdm"}
	terminals       = []string{
		"console", "tty*[0-9]", "pts/[0-9]*", "hvc[0-9]*", "hvsi[0-9]*", "xvc[0-9]*", "sclp_line[0-9]*",
		"3270/tty[0-9]*", "lxc/console", "lxc/tty[0-9]*",
	}
	passwordOnly = []string{
		"dovecot", "imap", "pop", "pop3", "sieve", "smtp", "smtp.*", "exim", "vsftpd", "proftpd", "pure-ftpd", "ftp",
		"nginx", "apache", "apache2", "httpd", "pwauth", "squid", "cups", "postgresql", "samba", "openvpn", "xrdp-sesman", "radiusd",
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
	case c.InsideSession():
		return Local
	case c.RemoteHost != "":
		return Remote
	case c.ByOwner && !c.ByRoot:
		return Local
	// Web applications borrow this service, with no terminal.
	case c.Service == "login":
		if c.ByRoot && c.OnTerminal() {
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
	return service == "passwd" || s.Place(Call{Service: service, TTY: "console", ByRoot: true}) != Remote
}

// SkipsCode reports whether the policy lets a call in without a one-time code.
// Naming login spares the programs that borrow it, and never a terminal.
func (s Settings) SkipsCode(c Call) bool {
	return slices.Contains(s.WithoutCode, c.Service) && (c.Service != "login" || !c.OnTerminal())
}

// PasswordOnly reports whether a service is known to carry a password and
// nothing else: no code, no warning and no forced change.
func (s Settings) PasswordOnly(service string) bool {
	return matches(passwordOnly, service) || slices.Contains(s.WithoutCode, service)
}

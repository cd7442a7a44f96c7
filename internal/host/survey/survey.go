// Package survey learns what the host says of its accounts: who administers it,
// how each can log in, which services use the module, and who last logged in
// when. The daemon, doctor and the report all go by it.
package survey

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/lastlogin"
	"uwpolicy/internal/host/sshd"
	"uwpolicy/internal/host/sudoers"
)

// A Host is the latest that was read of one host. It is safe for concurrent use.
// Only its Refresh methods read files, but for the first look at an account's keys.
type Host struct {
	etc    string
	sudo   watched[*sudoers.Rules]
	ssh    watched[*sshd.Config]
	pam    watched[*Wiring]
	keys   keyCache
	logins watched[*lastlogin.Log]

	// known holds the Logins worked out since the settings last changed.
	known   sync.Map
	changes atomic.Uint64
}

// Take surveys the host whose /etc is the folder given.
func Take(ctx context.Context, etc string) *Host {
	h := &Host{etc: etc}
	h.RefreshSettings(ctx)
	h.RefreshLastLogins(ctx)
	return h
}

// Changes rises whenever a refresh finds something new.
func (h *Host) Changes() uint64 { return h.changes.Load() + h.keys.changes.Load() }

// RefreshSettings rereads whichever of sudoers, sshd_config and the PAM stacks has changed.
func (h *Host) RefreshSettings(ctx context.Context) {
	h.RefreshWiring()
	h.noteChange(h.ssh.refresh(func() (*sshd.Config, []string, error) {
		config, err := sshd.Read(filepath.Join(h.etc, "ssh/sshd_config"), filepath.Join(filepath.Dir(h.etc), "usr/etc/ssh/sshd_config"))
		return config, config.Paths, err
	}))
	h.noteChange(h.sudo.refresh(func() (*sudoers.Rules, []string, error) {
		rules, err := sudoers.Read(ctx, filepath.Join(h.etc, "sudoers"))
		for _, name := range []string{"hostname", "netgroup", "nsswitch.conf"} {
			rules.Paths = append(rules.Paths, filepath.Join(h.etc, name))
		}
		return rules, rules.Paths, err
	}))
}

// RefreshWiring rereads the PAM stacks, if they have changed.
func (h *Host) RefreshWiring() {
	h.noteChange(h.pam.refresh(func() (*Wiring, []string, error) { return readWiring(h.etc) }))
}

// RefreshLastLogins rereads the records of logins, if they have changed.
func (h *Host) RefreshLastLogins(ctx context.Context) {
	h.logins.refresh(func() (*lastlogin.Log, []string, error) {
		log, err := lastlogin.Read(context.WithoutCancel(ctx), filepath.Join(filepath.Dir(h.etc), "var"))
		return log, log.Paths, err
	})
}

func (h *Host) noteChange(changed bool) {
	if changed {
		h.known.Clear()
		h.changes.Add(1)
	}
}

// Sudo gives sudo's rules.
func (h *Host) Sudo() *sudoers.Rules { return h.sudo.latest.Load().value }

// SSH gives sshd's settings.
func (h *Host) SSH() *sshd.Config { return h.ssh.latest.Load().value }

// Wiring says which services use the module.
func (h *Host) Wiring() *Wiring { return h.pam.latest.Load().value }

// IsAdministrator reports whether the account has uid 0, or may run anything as root.
func (h *Host) IsAdministrator(id accounts.Identity) bool {
	return id.UID == 0 || h.Sudo().Reach(id) == sudoers.Anything
}

// LastLogin is zero if the host's own records show none.
func (h *Host) LastLogin(id accounts.Identity) (last time.Time, mayBeInherited bool) {
	return h.logins.latest.Load().value.Of(id.Name, id.UID)
}

// Unread says what could not be read, each in a sentence.
func (h *Host) Unread() (faults []string) {
	add := func(err error, what string) {
		if err != nil {
			faults = append(faults, fmt.Sprintf("%s: %v", what, err))
		}
	}
	add(h.sudo.latest.Load().err, "Some administrators may be missed, because sudo's rules can't all be read")
	if source := h.Sudo().Elsewhere; source != "" {
		faults = append(faults, "sudo also takes rules from "+source+", which are not read; list the administrators that they make as privileged under [classes].")
	}
	add(h.ssh.latest.Load().err, "Login methods are not known, because sshd's settings can't be read")
	add(h.pam.latest.Load().err, "The PAM stacks can't be read")
	add(h.logins.latest.Load().err, "Some last logins are not known")
	return faults
}

// hasKeytab reports whether sshd could accept a Kerberos ticket.
func hasKeytab(etc string) bool {
	_, err := os.Stat(filepath.Join(etc, "krb5.keytab"))
	return !os.IsNotExist(err)
}

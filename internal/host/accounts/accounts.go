// Package accounts says who an account is, as NSS would.
//
// libc reads /etc/passwd from the top for every look-up. So that a call costs
// the same however many accounts there are, local ones are answered from an
// index of the files wherever nsswitch.conf makes that the same answer.
package accounts

import (
	"context"
	"errors"
	"path"
	"strings"
	"sync"
)

// ErrUnknown means that NSS has no such account.
var ErrUnknown = errors.New("no such account")

// maxNameBytes is LOGIN_NAME_MAX.
const maxNameBytes = 256

// An Identity is an account as NSS knows it.
type Identity struct {
	Name   string // NSS's own spelling
	UID    uint32
	GID    uint32
	GECOS  string
	Home   string
	Shell  string
	Groups []string
	// Local means that it is in /etc/passwd.
	Local bool
}

// FullName is the first field of GECOS.
func (id Identity) FullName() string {
	name, _, _ := strings.Cut(id.GECOS, ",")
	return name
}

// HasShell reports whether a login would start a real shell.
func (id Identity) HasShell() bool {
	switch path.Base(id.Shell) {
	case "nologin", "false", "true", "sync", "shutdown", "halt":
		return false
	default:
		return true
	}
}

// A Host looks accounts up. It is safe for concurrent use.
type Host struct {
	etc   string
	mu    sync.Mutex
	files Files
}

// NewHost reads the account files in the folder etc.
func NewHost(etc string) *Host { return &Host{etc: etc} }

// Lookup finds an account by any name that NSS accepts for it.
func (h *Host) Lookup(ctx context.Context, name string) (Identity, error) {
	files, err := h.Files()
	if err != nil {
		return Identity{}, err
	}
	return files.Lookup(ctx, name)
}

// LookupUID finds the first account with the uid.
func (h *Host) LookupUID(ctx context.Context, uid uint32) (Identity, error) {
	files, err := h.Files()
	if err != nil {
		return Identity{}, err
	}
	name, found := files.passwd.value.nameOfUID[uid]
	if !found || !files.sources.value.filesFirst {
		id, err := askNSS(ctx, func() (Identity, error) { return nssByUID(uid) })
		if err != nil {
			return Identity{}, err
		}
		name = id.Name
	}
	return files.Lookup(ctx, name)
}

// Lookup is Host.Lookup, with the files as they were.
func (f *Files) Lookup(ctx context.Context, name string) (Identity, error) {
	if name == "" || len(name) > maxNameBytes || strings.ContainsRune(name, 0) {
		return Identity{}, ErrUnknown
	}
	id, found := f.local(name)
	found = found && f.sources.value.filesFirst
	if found && f.sources.value.onlyLocalGroups {
		id.Groups = f.groupsOf(id)
		return id, nil
	}
	return askNSS(ctx, func() (Identity, error) {
		var err error
		if !found {
			if id, err = nssByName(name); err != nil {
				return Identity{}, err
			}
			id.Local = f.IsLocal(id.Name)
		}
		id.Groups, err = nssGroups(id)
		return id, err
	})
}

// Package backup saves a host's state in one archive, and puts it back.
//
// An archive is a gzipped tar file, perhaps encrypted with age. Its first
// entry is the manifest.
package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/disk"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
)

const formatVersion = 1

// The entries of an archive, beside ledger.DatabaseFile and ledger.KeyFile.
const (
	manifestEntry    = "manifest.json"
	policyEntry      = "policy.toml"
	standardsFolder  = "standards"
	blocklistsFolder = "blocklists"
)

// A Manifest describes an archive.
type Manifest struct {
	Version int       `json:"version"`
	Product string    `json:"product"`
	Host    string    `json:"host"`
	Created time.Time `json:"created"`
	// KeyID names the host key that opens the database, and HasKey means that it is inside.
	KeyID  string `json:"key_id"`
	HasKey bool   `json:"has_key"`
	// InFleet means that the host had joined a fleet.
	InFleet bool `json:"in_fleet"`
}

// A Host says where the state is.
type Host struct {
	Name                     string
	State, Policy, Standards string
	// Pause runs change while the daemon is stopped.
	Pause func(change func() error) error
}

func (h Host) path(name string) string { return filepath.Join(h.State, name) }

// withWorkspace gives use a private folder on the state's own disk, from which
// files can be renamed into place. One backup or restore runs at a time.
func (h Host) withWorkspace(use func(workspace string) error) error {
	if err := makeFolder(h.State, 0o711); err != nil {
		return err
	}
	lock, err := os.OpenFile(h.path("backup.lock"), os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return fmt.Errorf("another backup or restore is under way: %w", err)
	}
	// A run that was killed leaves this behind.
	workspace := h.path("backup.work")
	if err := errors.Join(os.RemoveAll(workspace), os.Mkdir(workspace, 0o700)); err != nil {
		return err
	}
	defer os.RemoveAll(workspace)
	return use(workspace)
}

// makeFolder gives a new folder its mode whatever the umask.
func makeFolder(path string, mode fs.FileMode) error {
	if err := os.Mkdir(path, mode); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return os.Chmod(path, mode)
}

// errUnreadable marks a database that is missing, damaged or of a later version.
var errUnreadable = errors.New("the present database can't be read")

// snapshot copies the present database to a path in the workspace, and opens the copy.
func (h Host) snapshot(ctx context.Context, to string) (*store.Store, error) {
	from := h.path(ledger.DatabaseFile)
	info, err := os.Stat(from)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no %s", errUnreadable, from)
	}
	if err == nil {
		err = disk.CheckRoom(filepath.Dir(to), info.Size())
	}
	if err == nil {
		err = store.Snapshot(ctx, from, to)
	}
	if err != nil && !store.IsDamage(err) {
		return nil, fmt.Errorf("copying %s: %w", from, err)
	}
	var db *store.Store
	if err == nil {
		db, err = store.OpenSQLite(ctx, to)
	}
	if err != nil && ctx.Err() == nil {
		return nil, fmt.Errorf("%w: %w", errUnreadable, err)
	}
	return db, err
}

package ledger

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

// Files in the state folder.
const (
	DatabaseFile = "uwpolicy.db"
	KeyFile      = "host.key"
	// DamagedFile says why the database was set aside. While it exists no new
	// one is started, which would silently forget every count and second factor.
	DamagedFile = "damaged"
)

// KeySetting names the setting that holds the ID of the database's host key.
const KeySetting = "host_key"

// leastFreeBytes is where the disk counts as full.
const leastFreeBytes = 1 << 20

func openStore(ctx context.Context, state string) (*store.Store, error) {
	why, err := os.ReadFile(filepath.Join(state, DamagedFile)) //nolint:gosec // our own state
	if errors.Is(err, fs.ErrNotExist) {
		db, err := store.OpenSQLite(ctx, filepath.Join(state, DatabaseFile))
		if !store.IsDamage(err) {
			return db, err
		}
		why = []byte(err.Error())
		if err := markDamaged(state, err); err != nil {
			return nil, err
		}
	}
	if err := SetAside(state, "damaged"); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("the database is damaged (%s) and was set aside in %s; "+
		"run `uwpolicy restore FILE`, or `uwpolicy restore --empty` if there is no backup", why, state)
}

func markDamaged(state string, cause error) error {
	return atomicfile.Write(filepath.Join(state, DamagedFile), []byte(cause.Error()), 0o600)
}

// SetAside renames the closed database, with its log, to a name that nothing uses.
func SetAside(state, label string) error {
	from := filepath.Join(state, DatabaseFile)
	to := from + "." + label + "-" + time.Now().UTC().Format("20060102T150405.000000Z")
	for _, suffix := range []string{"-wal", "-shm", ""} {
		if err := os.Rename(from+suffix, to+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// noteDamage passes an error through, and acts on it if it means a damaged database.
func (l *Ledger) noteDamage(err error) error {
	if store.IsDamage(err) {
		if markErr := markDamaged(l.State, err); markErr != nil {
			slog.Error("the damaged database can't be set aside", "error", markErr)
		} else {
			l.OnDamage(err)
		}
	}
	return err
}

func openVault(ctx context.Context, state string, db *store.Store) (*vault.Vault, error) {
	wanted, err := db.Setting(ctx, KeySetting)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(state, KeyFile)
	key, err := vault.Open(path)
	if wanted == "" && errors.Is(err, fs.ErrNotExist) {
		key, err = vault.Create(path)
	}
	if err == nil && wanted != "" && key.ID() != wanted {
		err = fmt.Errorf("%s belongs to another database", path)
	}
	if err != nil {
		return nil, fmt.Errorf("the host key can't be used: %w; put it back, or see `uwpolicy restore --help`", err)
	}
	if wanted == "" {
		err = db.Update(func(ctx context.Context, tx store.Queries) error { return tx.PutSetting(ctx, KeySetting, key.ID()) })
	}
	return key, err
}

// CheckWritable fails if a wrong password could not be counted. Otherwise a
// right one, which needs no write, would get in after any number of guesses.
func (l *Ledger) CheckWritable() error {
	var disk unix.Statfs_t
	if err := unix.Statfs(l.State, &disk); err != nil {
		return fmt.Errorf("%s: %w", l.State, err)
	}
	switch free := disk.Bfree * uint64(disk.Bsize); { //nolint:gosec // a block size is positive
	case disk.Flags&unix.ST_RDONLY != 0:
		return fmt.Errorf("%s is read-only; mount it read-write", l.State)
	case disk.Blocks > 0 && free < leastFreeBytes:
		return fmt.Errorf("the disk of %s is full; free some space", l.State)
	case l.Store.Failing():
		return l.putSetting("last_probe", time.Now().String())
	default:
		return nil
	}
}

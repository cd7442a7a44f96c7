package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/vault"
)

// RestoreOptions choose the database to go on with: the archive's, an empty
// one, or else the present one.
type RestoreOptions struct {
	File  string
	Empty bool
	// NewKey drops all that was sealed under the old host key.
	NewKey bool
	// DryRun only checks.
	DryRun bool
	// Passphrase is called if the archive is encrypted.
	Passphrase func() (string, error)
}

// Restored says what a restore did.
type Restored struct {
	// From is nil without an archive.
	From *Manifest `json:"from"`
	// SetAside is the folder that holds what was replaced.
	SetAside string   `json:"set_aside"`
	Notices  []Notice `json:"notices"`
}

// A Notice tells of an account, or of the host, that is not simply as the backup had it.
type Notice struct {
	Account string `json:"account"`
	Message string `json:"message"`
}

type restore struct {
	Host
	RestoreOptions
	Restored
	workspace string
	// db is the database to go on with, in the workspace.
	db *store.Store
	// keepPolicy means that the backup's policy is left out, and audit that it comes in and holds no lock.
	keepPolicy, audit bool
}

// Restore changes nothing until all of the new state has been checked.
func (h Host) Restore(ctx context.Context, o RestoreOptions) (Restored, error) {
	r := &restore{Host: h, RestoreOptions: o, Restored: Restored{Notices: []Notice{}}}
	err := h.withWorkspace(func(workspace string) error {
		r.workspace = workspace
		defer func() { _ = r.closeDatabase() }()
		if err := r.check(ctx); err != nil || o.DryRun {
			return err
		}
		return h.Pause(func() error {
			if err := errors.Join(r.prepare(ctx), r.closeDatabase()); err != nil {
				return fmt.Errorf("nothing was restored: %w", err)
			}
			return r.install()
		})
	})
	return r.Restored, err
}

func (r *restore) staged(name string) string { return filepath.Join(r.workspace, name) }

func (r *restore) notice(account, format string, args ...any) {
	r.Notices = append(r.Notices, Notice{account, fmt.Sprintf(format, args...)})
}

func (r *restore) closeDatabase() error {
	db := r.db
	if r.db = nil; db == nil {
		return nil
	}
	return db.Close()
}

func (r *restore) check(ctx context.Context) error {
	if r.File != "" {
		if err := r.checkArchive(ctx); err != nil {
			return fmt.Errorf("nothing was restored from %s: %w", r.File, err)
		}
		return nil
	}
	present, err := r.snapshot(ctx, r.staged("check.db"))
	switch {
	case r.Empty && errors.Is(err, errUnreadable):
		return nil
	case err != nil:
		return fmt.Errorf("nothing was restored: %w", err)
	}
	keyID, err := present.Setting(ctx, ledger.KeySetting)
	err = errors.Join(err, checkDatabase(ctx, present), present.Close(), os.Remove(r.staged("check.db")))
	switch {
	case !r.Empty:
		return err
	case err != nil || keyID == "":
		return nil
	case keyFits(r.path(ledger.KeyFile), keyID):
		return errors.New("the database is sound, and --empty is only for one that is lost")
	default:
		return errors.New("only the host key is lost; --new-key without --empty keeps the database")
	}
}

func (r *restore) checkArchive(ctx context.Context) error {
	file, err := os.Stdin, error(nil)
	if r.File != Stream {
		file, err = os.Open(r.File)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	if r.From, err = unpack(ctx, file, r.Passphrase, r.workspace); err != nil {
		return err
	}
	for _, name := range []string{ledger.DatabaseFile, policyEntry} {
		if _, err := os.Stat(r.staged(name)); err != nil {
			return fmt.Errorf("it has no %s", name)
		}
	}
	if r.db, err = store.OpenSQLite(ctx, r.staged(ledger.DatabaseFile)); err != nil {
		return fmt.Errorf("its database: %w", err)
	}
	if r.From.Host != r.Name {
		r.notice("", "The backup was made on the host %s. An account whose uid and password both differ here starts afresh.", r.From.Host)
	}
	if r.From.InFleet && !r.inFleet() {
		r.notice("", "The backup was made in a fleet, and this host is in none. To share locks and orders again, run `uwpolicy join` with a new token.")
	}
	return errors.Join(checkDatabase(ctx, r.db), r.checkKey(ctx), r.checkPolicy(), checkBlocklists(r.staged(blocklistsFolder)))
}

func checkDatabase(ctx context.Context, db *store.Store) error {
	if err := db.CheckIntegrity(ctx); err != nil {
		return err
	}
	names, err := db.AccountNames(ctx)
	for i := 0; err == nil && i < len(names); i++ {
		_, err = db.Account(ctx, names[i])
	}
	return err
}

func (r *restore) checkKey(ctx context.Context) error {
	keyID, err := r.db.Setting(ctx, ledger.KeySetting)
	_, absent := os.Stat(r.staged(ledger.KeyFile))
	switch {
	case err != nil:
		return err
	case keyID != r.From.KeyID:
		return errors.New("its database is not the one that its manifest describes")
	case r.NewKey, keyFits(r.staged(ledger.KeyFile), keyID):
		return nil
	case absent == nil:
		return errors.New("its host key is not its database's")
	case keyFits(r.path(ledger.KeyFile), keyID):
		return nil
	default:
		return fmt.Errorf("it has no host key, and %s is not the one that it needs; put that one back, or see --new-key in `uwpolicy restore --help`", r.path(ledger.KeyFile))
	}
}

func checkBlocklists(folder string) error {
	lists, err := blocklist.List(folder)
	for _, list := range lists {
		if list.Fault != "" {
			return fmt.Errorf("its blocklist %q is damaged", list.Name)
		}
	}
	return err
}

// prepare runs with the daemon stopped, so that it sees the last of the present state.
func (r *restore) prepare(ctx context.Context) (err error) {
	var present *store.Store
	switch {
	case r.File != "":
		if present, err = r.snapshot(ctx, r.staged("present.db")); err == nil {
			defer present.Close()
		} else if errors.Is(err, errUnreadable) {
			err = nil
			r.notice("", "The present database can't be read, so what was recorded after the backup is lost. The journal has the events.")
		}
	case r.Empty:
		r.notice("", "Password histories, second factors, rosters and the audit trail start empty.")
		r.db, err = store.OpenSQLite(ctx, r.staged(ledger.DatabaseFile))
	default:
		r.db, err = r.snapshot(ctx, r.staged(ledger.DatabaseFile))
	}
	if err != nil {
		return err
	}
	return r.db.Update(func(_ context.Context, tx store.Queries) error {
		if err := r.merge(ctx, tx, present); err != nil {
			return err
		}
		return r.settleKey(ctx, tx)
	})
}

// settleKey stages a new key, if one is wanted or an empty database has none.
func (r *restore) settleKey(ctx context.Context, tx store.Queries) error {
	if _, err := vault.Open(r.path(ledger.KeyFile)); !r.NewKey && (!r.Empty || err == nil) {
		return nil
	}
	key, err := vault.Create(r.staged(ledger.KeyFile))
	if err != nil {
		return err
	}
	r.notice("", "The host key is new, so password histories, second factors and personal words are gone. Make a new backup.")
	return errors.Join(tx.DeleteHistories(ctx), tx.PutSetting(ctx, ledger.KeySetting, key.ID()))
}

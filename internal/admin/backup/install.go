package backup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"uwpolicy/internal/base/atomicfile"
	"uwpolicy/internal/state/ledger"
)

// install moves the present state aside, and the checked state in.
func (r *restore) install() error {
	aside, err := os.MkdirTemp(r.State, "before-restore-"+time.Now().UTC().Format("20060102T150405Z")+"-")
	if err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	r.SetAside = aside
	// While this file exists the daemon opens no database, so a power cut can't leave it with half of one.
	guard := r.path(ledger.DamagedFile)
	for _, step := range []func() error{
		func() error { return atomicfile.Write(guard, []byte("a restore was interrupted"), 0o600) },
		r.installDatabase, r.installBlocklists, r.installPolicy,
		func() error { return errors.Join(atomicfile.SyncFolder(aside), atomicfile.SyncFolder(r.State)) },
		func() error { return errors.Join(os.Remove(guard), atomicfile.SyncFolder(r.State)) },
	} {
		if err := step(); err != nil {
			return fmt.Errorf("the restore stopped half-way: %w; mend that and run it again. The earlier state is in %s", err, aside)
		}
	}
	return nil
}

func (r *restore) installDatabase() error {
	// A log that stayed behind would be played into the new database.
	for _, suffix := range []string{"-wal", "-shm"} {
		if err := r.setAside(ledger.DatabaseFile + suffix); err != nil {
			return err
		}
	}
	if err := r.replace(ledger.DatabaseFile); err != nil {
		return err
	}
	if _, err := os.Stat(r.staged(ledger.KeyFile)); err != nil {
		return nil // the present key stays
	}
	return r.replace(ledger.KeyFile)
}

// installBlocklists leaves the lists that were added since the backup.
func (r *restore) installBlocklists() error {
	lists, _ := os.ReadDir(r.staged(blocklistsFolder))
	if len(lists) == 0 {
		return nil
	}
	// Any user may check a password against them.
	err := errors.Join(makeFolder(r.path(blocklistsFolder), 0o755), makeFolder(filepath.Join(r.SetAside, blocklistsFolder), 0o700))
	for i := 0; err == nil && i < len(lists); i++ {
		name := filepath.Join(blocklistsFolder, lists[i].Name())
		if err = os.Chmod(r.staged(name), 0o644); err == nil {
			err = r.replace(name)
		}
	}
	return errors.Join(err, atomicfile.SyncFolder(r.path(blocklistsFolder)))
}

func (r *restore) setAside(name string) error {
	if err := os.Rename(r.path(name), filepath.Join(r.SetAside, name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (r *restore) replace(name string) error {
	if err := r.setAside(name); err != nil {
		return err
	}
	return os.Rename(r.staged(name), r.path(name))
}

// installPolicy copies, because /etc may be on another disk.
func (r *restore) installPolicy() error {
	if r.File == "" {
		return nil
	}
	if r.keepPolicy {
		return r.shelvePolicy()
	}
	standards, _ := os.ReadDir(r.staged(standardsFolder))
	err := errors.Join(makeFolder(filepath.Dir(r.Policy), 0o755), makeFolder(r.Standards, 0o755), makeFolder(filepath.Join(r.SetAside, standardsFolder), 0o700))
	for i := 0; err == nil && i < len(standards); i++ {
		err = r.copyOver(filepath.Join(standardsFolder, standards[i].Name()), filepath.Join(r.Standards, standards[i].Name()))
	}
	if err != nil {
		return err
	}
	return r.copyOver(policyEntry, r.Policy)
}

func (r *restore) copyOver(name, to string) error {
	earlier, err := os.ReadFile(to)
	if err == nil {
		err = atomicfile.Write(filepath.Join(r.SetAside, name), earlier, 0o600)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	content, err := os.ReadFile(r.staged(name))
	if err != nil {
		return err
	}
	return atomicfile.Write(to, content, 0o644)
}

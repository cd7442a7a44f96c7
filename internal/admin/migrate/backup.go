package migrate

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/paths"
)

const (
	backupsDir    = paths.State + "/migrations"
	recordName    = "record.json"
	recordVersion = 1
)

// The states of a migration.
const (
	started = "started"
	applied = "applied"
	undone  = "undone"
)

// A backup is one migration's folder: a record, and under before/ a plain copy
// of each file that it changed, which cp can put back.
type backup struct {
	Version int         `json:"version"`
	State   string      `json:"state"`
	Tool    tool        `json:"tool"`
	Files   []savedFile `json:"files"`
	// StockStays means that the migration only added our lines.
	StockStays bool `json:"stock_stays,omitempty"`
	// Wishes are all the stock settings that it found. The first release wrote none.
	Wishes []wish `json:"stock_rules"`

	dir string
}

type savedFile struct {
	Path   string `json:"path"`
	Before string `json:"before"` // SHA-256, or empty if there was no file
	After  string `json:"after"`
}

// lock keeps two migrations apart, until the function that it returns is called.
func lock() (unlock func(), err error) {
	if err := os.MkdirAll(backupsDir, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(backupsDir)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return nil, errors.Join(errors.New("another `uwpolicy migrate` is running"), dir.Close())
	}
	return func() { _ = dir.Close() }, nil
}

// standingBackups returns the migrations that were not undone, newest first.
func standingBackups() ([]*backup, error) {
	records, err := filepath.Glob(filepath.Join(backupsDir, "*", recordName))
	var standing []*backup
	for _, path := range slices.Backward(records) {
		b := &backup{dir: filepath.Dir(path)}
		text, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(text, b)
		}
		if err == nil && b.Version > recordVersion {
			err = errors.New("a newer uwpolicy wrote it")
		}
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, err)
		}
		if b.State != undone {
			standing = append(standing, b)
		}
	}
	return standing, err
}

// tookOver reports whether any of the migrations took the stock modules' place.
func tookOver(standing []*backup) bool {
	return slices.ContainsFunc(standing, func(b *backup) bool { return !b.StockStays })
}

// CutShort returns the folder of a migration that never ended, or "".
func CutShort() (string, error) {
	standing, err := standingBackups()
	if len(standing) == 0 || standing[0].State != started {
		return "", err
	}
	return standing[0].dir, nil
}

// newBackup numbers its folder, since a clock can be set back.
func newBackup(plan *Plan) (*backup, error) {
	earlier, err := os.ReadDir(backupsDir)
	if err != nil {
		return nil, err
	}
	number := 0
	if len(earlier) > 0 {
		_, _ = fmt.Sscanf(earlier[len(earlier)-1].Name(), "%d-", &number) // another name counts as 0
	}
	name := fmt.Sprintf("%04d-%s", number+1, time.Now().Format(time.DateOnly))
	b := &backup{Version: recordVersion, Tool: plan.tool, StockStays: plan.StockStays, dir: filepath.Join(backupsDir, name)}
	b.Wishes = append([]wish{}, wishesOf(plan.settings.Wants)...)
	if err := os.Mkdir(b.dir, 0o700); err != nil {
		return nil, err
	}
	return b, b.mark(started)
}

func (b *backup) mark(state string) error {
	b.State = state
	for i := range b.Files {
		if state == applied {
			b.Files[i].After = digest(b.Files[i].Path)
		}
	}
	record, err := json.MarshalIndent(b, "", "  ")
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(b.dir, recordName), string(record)+"\n")
}

// save keeps a file's content from before the migration first changed it.
func (b *backup) save(path string) error {
	if slices.ContainsFunc(b.Files, func(f savedFile) bool { return f.Path == path }) {
		return nil
	}
	if err := b.copyTo("before", path); err != nil {
		return fmt.Errorf("cannot back up %s: %w", path, err)
	}
	b.Files = append(b.Files, savedFile{Path: path, Before: digest(path)})
	return b.mark(started)
}

func (b *backup) copyTo(folder, path string) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	target := filepath.Join(b.dir, folder, path)
	if err := os.MkdirAll(filepath.Dir(target), 0o700); err != nil {
		return err
	}
	return writeFile(target, string(text))
}

func (b *backup) replace(path, text string) error {
	if err := b.save(path); err != nil {
		return err
	}
	return writeFile(path, text)
}

func (b *backup) before(f savedFile) (string, error) {
	path := filepath.Join(b.dir, "before", f.Path)
	if f.Before == "" {
		return "", nil
	}
	if digest(path) != f.Before {
		return "", fmt.Errorf("the copy %s is missing or damaged", path)
	}
	text, err := os.ReadFile(path)
	return string(text), err
}

func (b *backup) restore(f savedFile) error {
	switch digest(f.Path) {
	case f.Before:
		return nil
	case "":
	default:
		if f.Before == "" {
			return os.Remove(f.Path)
		}
	}
	text, err := b.before(f)
	if err != nil {
		return err
	}
	return writeFile(f.Path, text)
}

// editedSince reports whether someone else has changed the file.
func (b *backup) editedSince(f savedFile) bool {
	now := digest(f.Path)
	return b.State == applied && now != f.After && now != f.Before
}

func digest(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(text))
}

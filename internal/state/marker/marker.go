// Package marker keeps a file for each locked or disabled account, which the
// PAM module reads when the daemon can't answer. See pamshim/marker.c.
//
// A file holds one line: the format's version, the uid, and the Marker's three
// times as Unix seconds.
package marker

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/atomicfile"
)

const (
	format = "1 %d %d %d %d\n"
	// mode lets an unprivileged screen locker read its own account's file.
	mode = 0o644
	// manyFiles is where one flush of the file system beats a flush for each file.
	manyFiles = 32
)

// Endless is the end of a lock that only an administrator lifts.
const Endless = math.MaxInt64

// A Marker gives times in Unix seconds, where 0 means not at all.
type Marker struct {
	UID               uint32
	RemoteLockedUntil int64
	LocalLockedUntil  int64
	DisabledFrom      int64
}

func (m Marker) empty() bool { return m == Marker{UID: m.UID} }

func (m Marker) line() []byte {
	return fmt.Appendf(nil, format, m.UID, m.RemoteLockedUntil, m.LocalLockedUntil, m.DisabledFrom)
}

// A Folder is the set of markers. It is safe for concurrent use, on different accounts.
type Folder struct {
	path    string
	mu      sync.Mutex
	markers map[string]Marker
}

// Open reads the markers in the state folder.
func Open(state string) (*Folder, error) {
	f := &Folder{path: filepath.Join(state, "markers"), markers: map[string]Marker{}}
	// Nobody but root may list it.
	if err := errors.Join(os.MkdirAll(f.path, 0o711), os.Chmod(f.path, 0o711)); err != nil { //nolint:gosec // see mode
		return nil, err
	}
	files, err := os.ReadDir(f.path)
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		account, err := url.PathUnescape(file.Name())
		if err != nil || strings.HasPrefix(file.Name(), ".") {
			continue
		}
		content, err := os.ReadFile(f.file(account))
		if err != nil {
			return nil, err
		}
		var m Marker
		if _, err := fmt.Sscanf(string(content), format, &m.UID, &m.RemoteLockedUntil, &m.LocalLockedUntil, &m.DisabledFrom); err != nil {
			// It equals no real marker, so the next Set replaces it.
			m = Marker{UID: math.MaxUint32, DisabledFrom: -1}
		}
		f.markers[account] = m
	}
	return f, nil
}

var escape = strings.NewReplacer("%", "%25", "/", "%2F")

func (f *Folder) file(account string) string {
	name := escape.Replace(account)
	if strings.HasPrefix(name, ".") {
		name = "%2E" + name[1:]
	}
	return filepath.Join(f.path, name)
}

// Get returns the account's marker.
func (f *Folder) Get(account string) (Marker, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	m, found := f.markers[account]
	return m, found
}

// Differs reports whether setting the marker would change anything.
func (f *Folder) Differs(account string, wanted Marker) bool {
	current, found := f.Get(account)
	return current != wanted && (found || !wanted.empty())
}

// Accounts lists the accounts that have a marker.
func (f *Folder) Accounts() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Keys(f.markers))
}

// Set makes the files agree with the markers, durably. A marker with no times
// removes its file.
func (f *Folder) Set(markers map[string]Marker) error {
	maps.DeleteFunc(markers, func(account string, wanted Marker) bool { return !f.Differs(account, wanted) })
	if len(markers) == 0 {
		return nil
	}
	bulk := len(markers) > manyFiles
	for account, m := range markers {
		if err := f.write(account, m, bulk); err != nil {
			return fmt.Errorf("writing a marker: %w", err)
		}
	}
	if !bulk {
		return atomicfile.SyncFolder(f.path)
	}
	folder, err := os.Open(f.path)
	if err != nil {
		return err
	}
	return errors.Join(unix.Syncfs(int(folder.Fd())), folder.Close())
}

// write may leave a torn file if bulk is set. The module takes that as shut.
func (f *Folder) write(account string, m Marker, bulk bool) (err error) {
	switch path := f.file(account); {
	case m.empty():
		if err = os.Remove(path); errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	case bulk:
		err = errors.Join(os.WriteFile(path, m.line(), mode), os.Chmod(path, mode))
	default:
		err = atomicfile.Write(path, m.line(), mode)
	}
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.markers[account] = m
	if m.empty() {
		delete(f.markers, account)
	}
	return nil
}

package blocklist

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"time"
)

// Hit says how closely a password matches a list.
type Hit int

// From the loosest match to the closest. One permutation in 256 is taken for
// the listed password itself.
const (
	Miss Hit = iota
	Permutation
	Exact
)

const (
	// File times are coarse: a folder that changed this recently may change
	// again and keep its time.
	timeGrain = 2 * time.Second
	// A file that is overwritten in place leaves its folder's time alone.
	rescanAfter = time.Second
)

// Set is all the lists of a folder. Each look-up sees the lists as they are at
// that moment. It is safe for concurrent use.
type Set struct {
	dir string

	mu      sync.Mutex
	lists   map[string]*listFile
	faults  map[string]error // by name; "" is the folder
	settled os.FileInfo      // the folder at the last scan, if its time can be trusted
	scanned time.Time
}

// Open returns the set in dir, which need not exist yet.
func Open(dir string) *Set {
	return &Set{dir: dir}
}

// Contains reports whether a list holds password, or a simple permutation of it.
func (s *Set) Contains(password string) bool {
	return s.Lookup(password) != Miss
}

// Lookup returns the closest match of password in the lists that can be read.
func (s *Set) Lookup(password string) Hit {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refresh()
	closest := Miss
	for name, list := range s.lists {
		err := survivingFaults(func() error {
			closest = max(closest, list.lookup(password))
			return nil
		})
		if err != nil {
			s.faults[name] = listError(name, err)
		}
	}
	return closest
}

// Err names the lists that look-ups have to leave out, or is nil. Unlike List
// it is cheap, and does not notice damage among a file's fingerprints.
func (s *Set) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refresh()
	var faults []error
	for _, name := range slices.Sorted(maps.Keys(s.faults)) {
		faults = append(faults, s.faults[name])
	}
	return errors.Join(faults...)
}

// Close releases the files. A later look-up opens them again.
func (s *Set) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	closeAll(s.lists)
	s.lists, s.settled = nil, nil
}

func (s *Set) refresh() {
	folder, err := os.Stat(s.dir)
	if err == nil && unchanged(s.settled, folder) && time.Since(s.scanned) < rescanAfter {
		return
	}
	s.settled, s.scanned = nil, time.Now()
	if err == nil && time.Since(folder.ModTime()).Abs() > timeGrain {
		s.settled = folder
	}
	s.scan()
}

func (s *Set) scan() {
	s.faults = map[string]error{}
	names, err := listNames(s.dir)
	if err != nil { // What is open stays in force.
		s.faults[""] = err
		return
	}
	old := s.lists
	defer closeAll(old)
	s.lists = map[string]*listFile{}
	for _, name := range names {
		path := listPath(s.dir, name)
		if stat, err := os.Stat(path); err == nil && old[name] != nil && unchanged(old[name].stat, stat) {
			s.lists[name] = old[name]
			delete(old, name)
			continue
		}
		list, err := openList(path)
		if err == nil {
			s.lists[name] = list
		} else if !errors.Is(err, fs.ErrNotExist) {
			s.faults[name] = listError(name, err)
		}
	}
}

func unchanged(before, now os.FileInfo) bool {
	return before != nil && os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

func closeAll(lists map[string]*listFile) {
	for _, list := range lists {
		list.close()
	}
}

func listError(name string, err error) error {
	return fmt.Errorf("blocklist %q is not in force: %w", name, err)
}

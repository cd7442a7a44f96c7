package stock

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
)

// State is what the stock modules remember.
type State struct {
	Accounts map[string]*Remembered
	Skipped  []string // what could not be read
}

// Remembered is one account's old passwords and live failures.
type Remembered struct {
	OldHashes   []string // oldest first
	Failures    []Failure
	Locked      bool
	LockedUntil time.Time // zero while locked means until an administrator acts
}

// A Failure is one wrong password.
type Failure struct {
	Time time.Time
	// Source is a host if Remote, a terminal if Terminal, and else a service.
	Source           string
	Remote, Terminal bool
}

// State reads opasswd and the tallies as they are now.
func (s *Settings) State(now time.Time) (*State, error) {
	state := &State{Accounts: map[string]*Remembered{}}
	for _, path := range s.histories {
		if err := state.readHistory(s.root, path); err != nil {
			return nil, err
		}
	}
	for _, l := range s.lockouts {
		if err := state.readTallies(s.root, l, now); err != nil {
			return nil, err
		}
	}
	return state, nil
}

// ForgetTally removes the file that pam_faillock made for an account.
func (s *Settings) ForgetTally(account string) {
	for _, l := range s.lockouts {
		_ = os.Remove(filepath.Join(s.root+l.dir, account)) // there is often none
	}
}

func (s *State) account(name string) *Remembered {
	if s.Accounts[name] == nil {
		s.Accounts[name] = &Remembered{}
	}
	return s.Accounts[name]
}

func (s *State) readTallies(root string, l lockout, now time.Time) error {
	entries, err := os.ReadDir(root + l.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			continue
		}
		records, err := readTally(filepath.Join(root+l.dir, entry.Name()))
		if err != nil {
			return err
		}
		if live := l.judge(entry.Name(), parseTally(records, now), now); len(live.Failures) > 0 {
			s.account(entry.Name()).merge(live)
		}
	}
	return nil
}

// merge keeps the stricter view, where two lines read one tally differently.
func (a *Remembered) merge(other Remembered) {
	if len(other.Failures) > len(a.Failures) {
		a.Failures = other.Failures
	}
	longer := !a.LockedUntil.IsZero() && (other.LockedUntil.IsZero() || other.LockedUntil.After(a.LockedUntil))
	if other.Locked && (!a.Locked || longer) {
		a.Locked, a.LockedUntil = true, other.LockedUntil
	}
}

// A tally record has 52 bytes of source, 2 reserved, 2 of flags and 8 of time.
const (
	recordSize  = 64
	sourceSize  = 52
	flagsAt     = 54
	timeAt      = 56
	flagValid   = 1
	flagRemote  = 2
	flagTTY     = 4
	mostRecords = 1024
)

// readTally bounds what it reads, since the account itself may write the file.
func readTally(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, recordSize*mostRecords))
}

// parseTally returns the valid failures, oldest first and none after now.
func parseTally(records []byte, now time.Time) []Failure {
	var failures []Failure
	for ; len(records) >= recordSize; records = records[recordSize:] {
		flags := binary.NativeEndian.Uint16(records[flagsAt:])
		seconds := min(binary.NativeEndian.Uint64(records[timeAt:]), uint64(now.Unix()))
		if flags&flagValid != 0 {
			source, _, _ := strings.Cut(string(records[:sourceSize]), "\x00")
			failures = append(failures, Failure{
				Time: time.Unix(int64(seconds), 0), Source: strings.ToValidUTF8(source, "?"),
				Remote: flags&flagRemote != 0, Terminal: flags&flagTTY != 0,
			})
		}
	}
	slices.SortStableFunc(failures, func(a, b Failure) int { return a.Time.Compare(b.Time) })
	return failures
}

// judge decides, as pam_faillock would, whether an account is locked and which
// of its failures still count.
func (l lockout) judge(name string, failures []Failure, now time.Time) Remembered {
	if len(failures) == 0 {
		return Remembered{}
	}
	lockFor := l.lockFor
	if l.isAdmin(name) {
		if lockFor = l.rootLockFor; !l.locksRoot {
			return Remembered{}
		}
	}
	within := func(end time.Time) []Failure {
		return slices.DeleteFunc(slices.Clone(failures), func(f Failure) bool { return end.Sub(f.Time) >= l.interval })
	}
	latest := failures[len(failures)-1].Time
	switch counted := within(latest); {
	case len(counted) < l.deny:
		return Remembered{Failures: within(now)}
	case lockFor == enforce.Forever:
		return Remembered{Failures: counted, Locked: true}
	case now.Before(latest.Add(lockFor)):
		return Remembered{Failures: counted, Locked: true, LockedUntil: latest.Add(lockFor)}
	}
	return Remembered{}
}

func (l lockout) isAdmin(name string) bool {
	account, err := user.Lookup(name)
	if err != nil || account.Uid == "0" || l.adminGroup == "" {
		return err == nil && account.Uid == "0"
	}
	group, err := user.LookupGroup(l.adminGroup)
	if err != nil {
		return false
	}
	groups, err := account.GroupIds()
	return err == nil && slices.Contains(groups, group.Gid)
}

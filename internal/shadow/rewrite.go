package shadow

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/atomicfile"
)

// lockWait is short because a login may be waiting. The next sweep tries again.
const lockWait = time.Second

// An Edit gives an entry new ageing fields, unless it has changed meanwhile.
type Edit struct {
	From Entry
	To   Ageing
}

// Rewrite makes the edits, by account name, in one replacement of the file,
// and returns the names of those that it made. chage would rewrite the whole
// file for each account.
func Rewrite(path string, edits map[string]Edit) ([]string, error) {
	lock, err := lockPasswordFiles(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer func() { _ = lock.Close() }()

	content, err := os.ReadFile(path) //nolint:gosec // the host's shadow file
	if err != nil {
		return nil, err
	}
	var made []string
	lines := strings.Split(string(content), "\n")
	for i, line := range lines {
		name, _, _ := strings.Cut(line, ":")
		if edit, found := edits[name]; found {
			if entry, ok := Parse(line); ok && entry == edit.From {
				entry.Ageing = edit.To
				lines[i] = entry.line()
				made = append(made, edit.From.Name)
			}
		}
	}
	if len(made) == 0 {
		return nil, nil
	}
	err = atomicfile.WriteWith(path, []byte(strings.Join(lines, "\n")), func(file *os.File) error {
		return copyAttributes(path, file)
	})
	if err != nil {
		return nil, err
	}
	return made, nil
}

// lockPasswordFiles takes the lock of lckpwdf(3), which itself waits 15 s and
// needs SIGALRM. The lock is the open file's, so it excludes our threads too.
func lockPasswordFiles(folder string) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(folder, ".pwd.lock"), os.O_WRONLY|os.O_CREATE, 0o600) //nolint:gosec // fixed name
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(lockWait); ; time.Sleep(2 * time.Millisecond) {
		err = unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
		if err == nil {
			return file, nil
		}
		if !errors.Is(err, unix.EAGAIN) || time.Now().After(deadline) {
			_ = file.Close()
			return nil, fmt.Errorf("another program holds %s: %w", file.Name(), err)
		}
	}
}

func copyAttributes(from string, to *os.File) error {
	var old syscall.Stat_t
	if err := syscall.Stat(from, &old); err != nil {
		return err
	}
	label := make([]byte, 256)
	if size, err := unix.Getxattr(from, "security.selinux", label); err == nil {
		if err := unix.Fsetxattr(int(to.Fd()), "security.selinux", label[:size], 0); err != nil {
			return fmt.Errorf("labelling the new %s: %w", from, err)
		}
	}
	return errors.Join(to.Chmod(os.FileMode(old.Mode).Perm()), to.Chown(int(old.Uid), int(old.Gid)))
}

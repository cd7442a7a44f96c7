package shadow

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/atomicfile"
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

	old, err := os.Open(path) //nolint:gosec // the host's shadow file
	if err != nil {
		return nil, err
	}
	defer old.Close()
	var made []string
	err = atomicfile.Fill(path, func(file *os.File) (err error) {
		if made, err = copyEdited(file, old, edits); err == nil && len(made) == 0 {
			return errNoEdit
		}
		return errors.Join(err, copyAttributes(path, file))
	})
	switch {
	case errors.Is(err, errNoEdit):
		return nil, nil
	case err != nil:
		return nil, err
	default:
		return made, nil
	}
}

// RemoveLeftovers removes the copies that a Rewrite leaves if it is cut short.
func RemoveLeftovers(path string) error {
	folder := filepath.Dir(path)
	copies, err := filepath.Glob(filepath.Join(folder, ".uwpolicy-new-*"))
	if len(copies) == 0 {
		return err
	}
	lock, err := lockPasswordFiles(folder)
	if err != nil {
		return err
	}
	for _, name := range copies {
		if removeErr := os.Remove(name); !os.IsNotExist(removeErr) {
			err = errors.Join(err, removeErr)
		}
	}
	return errors.Join(err, lock.Close())
}

// errNoEdit leaves the old file in place.
var errNoEdit = errors.New("no edit applies")

// copyEdited streams, since a roster's import has little memory to spare.
func copyEdited(to io.Writer, from io.Reader, edits map[string]Edit) (made []string, err error) {
	in, out := bufio.NewReader(from), bufio.NewWriter(to)
	for more := true; more; {
		whole, err := in.ReadString('\n')
		if more = err == nil; !more && !errors.Is(err, io.EOF) {
			return nil, err
		}
		line := strings.TrimSuffix(whole, "\n")
		name, _, _ := strings.Cut(line, ":")
		if edit, found := edits[name]; found {
			if entry, ok := Parse(line); ok && entry == edit.From {
				entry.Ageing = edit.To
				whole, made = entry.line()+whole[len(line):], append(made, edit.From.Name)
			}
		}
		if _, err := out.WriteString(whole); err != nil {
			return nil, err
		}
	}
	return made, out.Flush()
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

package blocklist

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// draftName is fixed, so that each import clears what a killed one left.
const draftName = ".draft"

// Options steer Add.
type Options struct {
	// Name is the list's name, and replaces a list of that name. Without it the
	// list is named after Source and replaces nothing.
	Name     string
	Source   string
	Format   Format                // detected if empty
	Progress func(done, total int) // of building the filter, once the input is read

	shardKeys int
}

// Result tells what Add did.
type Result struct {
	Info
	TitleLine int `json:"title_line,omitempty"` // a first line that was left out
	TooLong   int `json:"too_long,omitempty"`   // entries left out because no password is that long
}

// Add imports a list into dir. If it fails, the lists are as they were.
func Add(ctx context.Context, dir string, input io.Reader, o Options) (Result, error) {
	if o.Name != "" && o.Name != nameFor(o.Name) {
		return Result{}, fmt.Errorf("%q can't name a list: use up to %d letters and digits, with . _ or - between them", o.Name, maxName)
	}
	o.shardKeys = cmp.Or(o.shardKeys, defaultShardKeys)
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	if err := makeFolder(dir); err != nil {
		return Result{}, err
	}
	keys, err := newKeySet(dir)
	if err != nil {
		return Result{}, err
	}
	defer keys.close()
	result, err := readList(input, o.Format, keys)
	if err != nil {
		return Result{}, err
	}
	h := header{Version: layoutVersion, Kinds: keys.kinds, Entries: result.Entries, Added: time.Now().Unix()}
	copy(h.Magic[:], magic)
	copy(h.Format[:], result.Format)
	result.Info, err = install(ctx, dir, keys, h, o)
	return result, err
}

// makeFolder leaves dir open to all whatever the umask, as any user may check a password.
func makeFolder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(dir, 0o711); err != nil {
		return err
	}
	return os.Chmod(dir, 0o755)
}

// install writes the list beside the others and renames it into place.
func install(ctx context.Context, dir string, keys *keySet, h header, o Options) (Info, error) {
	lock, err := lockFolder(ctx, dir)
	if err != nil {
		return Info{}, err
	}
	defer lock.Close()

	draft, err := os.OpenFile(filepath.Join(dir, draftName), os.O_WRONLY|os.O_CREATE|os.O_TRUNC|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return Info{}, err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if err := errors.Join(draft.Chmod(0o644), writeList(ctx, draft, keys, &h, o)); err != nil {
		return Info{}, err
	}
	stat, err := draft.Stat()
	if err != nil {
		return Info{}, err
	}
	// Ctrl-C also ends whatever feeds a pipe, which looks like the input's end.
	if err := context.Cause(ctx); err != nil {
		return Info{}, err
	}
	name := o.Name
	if name == "" {
		name = freeName(dir, nameFor(o.Source), h)
	}
	if err := os.Rename(draft.Name(), listPath(dir, name)); err != nil {
		return Info{}, err
	}
	return h.info(name, stat.Size()), syncFolder(dir)
}

// lockFolder waits for other imports. Closing the result lets the next one in.
// The lock is on a file that only its owner can open, so no user can hold it.
func lockFolder(ctx context.Context, dir string) (*os.File, error) {
	lock, err := os.OpenFile(filepath.Join(dir, ".lock"), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	for {
		err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return lock, nil
		}
		if !errors.Is(err, unix.EWOULDBLOCK) || ctx.Err() != nil {
			return nil, errors.Join(cmp.Or(context.Cause(ctx), err), lock.Close())
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// freeName numbers the name until it is unused, or is that of the same list.
func freeName(dir, base string, h header) string {
	name := base
	for n := 2; ; n++ {
		if _, err := os.Lstat(listPath(dir, name)); err != nil || holdsSame(listPath(dir, name), h) {
			return name
		}
		name = fmt.Sprintf("%s-%d", base, n)
	}
}

func holdsSame(path string, h header) bool {
	old, err := openList(path)
	if err != nil {
		return false
	}
	defer old.close()
	h.Added = old.Added
	return old.header == h
}

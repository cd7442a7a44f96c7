package blocklist

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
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
	return build(ctx, dir, o, func(keys *keySet) (Result, error) { return readList(input, o.Format, keys) })
}

// CheckName refuses a name that no list can have.
func CheckName(name string) error {
	if name != "" && name != nameFor(name) {
		return fmt.Errorf("%q can't name a list: use up to %d letters and digits, with . _ or - between them", name, maxName)
	}
	return nil
}

// AddSHA1 is Add for a row of SHA-1 hashes that are cut to their first 8 bytes, which is all that a list uses.
func AddSHA1(ctx context.Context, dir string, input io.Reader, o Options) (Result, error) {
	return build(ctx, dir, o, func(keys *keySet) (result Result, err error) {
		result.Format = Hashes
		for block := make([]byte, blockKeys*keySize); err == nil; err = cmp.Or(err, keys.err(), context.Cause(ctx)) {
			var read int
			read, err = io.ReadFull(input, block)
			for key := range slices.Chunk(block[:read-read%keySize], keySize) {
				keys.add(sha1Keys, binary.BigEndian.Uint64(key))
				result.Entries++
			}
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			return result, err
		}
		return result, keys.err()
	})
}

func build(ctx context.Context, dir string, o Options, read func(*keySet) (Result, error)) (Result, error) {
	if err := CheckName(o.Name); err != nil {
		return Result{}, err
	}
	o.shardKeys = cmp.Or(o.shardKeys, defaultShardKeys)
	if o.Progress == nil {
		o.Progress = func(int, int) {}
	}
	if err := MakeFolder(dir); err != nil {
		return Result{}, err
	}
	keys, err := newKeySet(dir)
	if err != nil {
		return Result{}, err
	}
	defer keys.close()
	result, err := read(keys)
	if err != nil {
		return Result{}, err
	}
	if result.Entries == 0 {
		return Result{}, errors.New("it holds no passwords or hashes")
	}
	h := header{Version: layoutVersion, Kinds: keys.kinds, Entries: result.Entries, Added: time.Now().Unix()}
	copy(h.Magic[:], magic)
	copy(h.Format[:], result.Format)
	result.Info, err = install(ctx, dir, keys, h, o)
	return result, err
}

// MakeFolder leaves dir open to all whatever the umask, as any user may check a password.
func MakeFolder(dir string) error {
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

package migrate

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"uwpolicy/internal/base/atomicfile"
)

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// writeFile replaces a file in one step, so that no login reads half of it. It
// keeps the mode and owner, and writes through a link.
func writeFile(path, text string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return atomicfile.WriteWith(path, []byte(text), func(file *os.File) error {
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return file.Chmod(0o644)
		} else if err != nil {
			return err
		}
		owner := info.Sys().(*syscall.Stat_t)
		return errors.Join(file.Chown(int(owner.Uid), int(owner.Gid)), file.Chmod(info.Mode().Perm()))
	})
}

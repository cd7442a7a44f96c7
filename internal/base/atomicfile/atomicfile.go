// Package atomicfile replaces a file so that a power cut leaves the old
// content or the new, and never a part.
package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces the file at path.
func Write(path string, content []byte, mode fs.FileMode) error {
	return WriteWith(path, content, func(file *os.File) error { return file.Chmod(mode) })
}

// WriteWith is Write for a caller who sets the new file's mode, owner or label.
func WriteWith(path string, content []byte, prepare func(*os.File) error) error {
	return Fill(path, func(file *os.File) error {
		_, err := file.Write(content)
		return errors.Join(err, prepare(file))
	})
}

// Fill is Write for content that is too big for memory. The file has mode 0600.
func Fill(path string, fill func(*os.File) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".uwpolicy-new-*")
	if err != nil {
		return err
	}
	if err = errors.Join(fill(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return err
	}
	return SyncFolder(filepath.Dir(path))
}

// SyncFolder makes the folder's new, renamed and removed names durable.
func SyncFolder(path string) error {
	folder, err := os.Open(path) //nolint:gosec // the caller names its own folder
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// Package disk keeps a large write from filling a disk.
package disk

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// spareBytes stay free, because logins are refused when the state's disk is full.
const spareBytes = 16 << 20

// CheckRoom fails unless the folder's disk can take so many bytes, with some to spare.
func CheckRoom(folder string, bytes int64) error {
	var disk unix.Statfs_t
	if err := unix.Statfs(folder, &disk); err != nil {
		return err
	}
	if free := int64(disk.Bfree) * disk.Bsize; disk.Blocks > 0 && bytes > free-spareBytes {
		return fmt.Errorf("the disk of %s needs %d MB free, and has %d", folder, bytes>>20+spareBytes>>20+1, free>>20)
	}
	return nil
}

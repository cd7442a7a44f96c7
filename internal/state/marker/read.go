package marker

import (
	"fmt"
	"os"
	"path/filepath"
)

// Read returns one account's marker without changing the folder, for a reader
// other than the daemon. A missing or damaged marker has no times.
func Read(state, account string) Marker {
	folder := Folder{path: filepath.Join(state, "markers")}
	content, err := os.ReadFile(folder.file(account))
	if err != nil {
		return Marker{}
	}
	var m Marker
	if _, err := fmt.Sscanf(string(content), format, &m.UID, &m.RemoteLockedUntil, &m.LocalLockedUntil, &m.DisabledFrom); err != nil {
		return Marker{}
	}
	return m
}

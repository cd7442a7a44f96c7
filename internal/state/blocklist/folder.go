package blocklist

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const maxName = 100

var notInName = regexp.MustCompile(`[^\pL\pN._-]+`)

// Info describes a stored list.
type Info struct {
	Name    string    `json:"name"`
	Format  Format    `json:"format"`
	Entries uint64    `json:"entries"`
	Bytes   int64     `json:"bytes"`
	Added   time.Time `json:"added,omitzero"`
	Fault   string    `json:"fault,omitempty"` // why it can't be relied on
}

// List describes the lists in dir by name, and reads each through to check it.
func List(dir string) ([]Info, error) {
	names, err := listNames(dir)
	infos := make([]Info, len(names))
	for i, name := range names {
		infos[i] = describe(dir, name)
	}
	return infos, err
}

func describe(dir, name string) Info {
	path := listPath(dir, name)
	list, err := openList(path)
	if err != nil {
		return Info{Name: name, Fault: err.Error()}
	}
	defer list.close()
	info := list.info(name, list.stat.Size())
	if err := list.verify(path); err != nil {
		info.Fault = err.Error()
	}
	return info
}

func (h header) info(name string, size int64) Info {
	format := Format(strings.TrimRight(string(h.Format[:]), "\x00"))
	return Info{Name: name, Format: format, Entries: h.Entries, Bytes: size, Added: time.Unix(h.Added, 0).UTC()}
}

// Remove deletes a list, given its name or the path of the file it was named
// after, and returns the name.
func Remove(dir, name string) (string, error) {
	if _, err := os.Lstat(listPath(dir, name)); err != nil || name != filepath.Base(name) {
		name = nameFor(name)
	}
	err := os.Remove(listPath(dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("there is no list named %q: see uwpolicy blocklist list", name)
	}
	if err != nil {
		return "", err
	}
	return name, syncFolder(dir)
}

func syncFolder(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// nameFor makes a list's name of a file's path.
func nameFor(path string) string {
	name := notInName.ReplaceAllString(filepath.Base(path), "-")
	name = strings.Trim(strings.ToValidUTF8(name[:min(len(name), maxName)], ""), ".-")
	if name == "" {
		return "list"
	}
	return name
}

func listPath(dir, name string) string {
	return filepath.Join(dir, name+extension)
}

func listNames(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the blocklists: %w", err)
	}
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), extension); ok && name != "" {
			names = append(names, name)
		}
	}
	return names, nil
}

package accounts

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"uwpolicy/internal/host/shadow"
)

// Files is an index of the local account files at one moment. It hands out
// copies, since a part of a file's text would keep all of it in memory.
type Files struct {
	sources indexed[sources]
	passwd  indexed[passwdIndex]
	group   indexed[groupIndex]
	shadow  indexed[map[string]string]
}

type passwdIndex struct {
	names     []string
	lines     map[string]string
	nameOfUID map[uint32]string
}

type groupIndex struct {
	nameOfGID map[uint32]string
	memberOf  map[string][]string
}

// Files returns the files as they are now, rereading those that have changed.
func (h *Host) Files() (*Files, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	err := errors.Join(
		h.files.sources.refresh(filepath.Join(h.etc, "nsswitch.conf"), parseSources),
		h.files.passwd.refresh(filepath.Join(h.etc, "passwd"), indexPasswd),
		h.files.group.refresh(filepath.Join(h.etc, "group"), indexGroup),
		h.files.shadow.refresh(h.ShadowPath(), indexShadow),
	)
	return new(h.files), err
}

// ShadowPath names the shadow file.
func (h *Host) ShadowPath() string { return filepath.Join(h.etc, "shadow") }

// Same reports whether no file changed between the two moments.
func (f *Files) Same(other *Files) bool {
	return other != nil && f.passwd.stamp == other.passwd.stamp &&
		f.group.stamp == other.group.stamp && f.shadow.stamp == other.shadow.stamp
}

// Names lists the local accounts, in the file's order.
func (f *Files) Names() []string { return f.passwd.value.names }

// IsLocal reports whether the name is in /etc/passwd.
func (f *Files) IsLocal(name string) bool {
	_, found := f.passwd.value.lines[name]
	return found
}

// NameOfUID returns the first local account with the uid, or "".
func (f *Files) NameOfUID(uid uint32) string { return f.passwd.value.nameOfUID[uid] }

// Shadow returns the account's entry in /etc/shadow.
func (f *Files) Shadow(name string) (shadow.Entry, bool) {
	return shadow.Parse(strings.Clone(f.shadow.value[name]))
}

func (f *Files) local(name string) (Identity, bool) {
	return parsePasswd(strings.Clone(f.passwd.value.lines[name]))
}

func (f *Files) groupsOf(id Identity) []string {
	groups := slices.Clone(f.group.value.memberOf[id.Name])
	if primary, found := f.group.value.nameOfGID[id.GID]; found && !slices.Contains(groups, primary) {
		groups = append(groups, primary)
	}
	return groups
}

// indexed is what was made of a file, and which state of the file that was.
type indexed[T any] struct {
	value T
	stamp stamp
	// sure is false if the file could have changed again and kept its stamp.
	sure bool
}

// stampPrecision is the longest tick of the clock that file times come from.
const stampPrecision = 10 * time.Millisecond

type stamp struct {
	inode   uint64
	size    int64
	changed syscall.Timespec
}

// refresh takes a missing file for an empty one.
func (x *indexed[T]) refresh(path string, index func(string) T) error {
	var info syscall.Stat_t
	if err := syscall.Stat(path, &info); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	now := stamp{info.Ino, info.Size, info.Ctim}
	if x.sure && now == x.stamp {
		return nil
	}
	sure := time.Since(time.Unix(info.Ctim.Unix())).Abs() > stampPrecision
	content, err := os.ReadFile(path) //nolint:gosec // the host's account files
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	*x = indexed[T]{index(string(content)), now, sure}
	return nil
}

// entries yields each line that libc would read, with its first field.
func entries(content string) iter.Seq2[string, string] {
	return func(yield func(name, line string) bool) {
		for line := range strings.SplitSeq(content, "\n") {
			line = strings.TrimLeft(line, " \t")
			name, _, _ := strings.Cut(line, ":")
			if name != "" && !strings.ContainsAny(name[:1], "#+-") && !yield(name, line) {
				return
			}
		}
	}
}

func parseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(text, 10, 32)
	return uint32(id), err == nil
}

func parsePasswd(line string) (Identity, bool) {
	fields := strings.SplitN(line, ":", 7)
	if len(fields) != 7 {
		return Identity{}, false
	}
	uid, uidOK := parseID(fields[2])
	gid, gidOK := parseID(fields[3])
	id := Identity{Name: fields[0], UID: uid, GID: gid, GECOS: fields[4], Home: fields[5], Shell: fields[6], Local: true}
	return id, uidOK && gidOK
}

// setFirst keeps the first line for a key, as libc does.
func setFirst[K comparable](index map[K]string, key K, value string) bool {
	_, taken := index[key]
	if !taken {
		index[key] = value
	}
	return !taken
}

func indexPasswd(content string) passwdIndex {
	index := passwdIndex{lines: map[string]string{}, nameOfUID: map[uint32]string{}}
	for name, line := range entries(content) {
		if id, ok := parsePasswd(line); ok && setFirst(index.lines, name, line) {
			name = strings.Clone(name)
			index.names = append(index.names, name)
			setFirst(index.nameOfUID, id.UID, name)
		}
	}
	return index
}

func indexShadow(content string) map[string]string {
	lines := make(map[string]string, strings.Count(content, "\n"))
	for name, line := range entries(content) {
		setFirst(lines, name, line)
	}
	return lines
}

func indexGroup(content string) groupIndex {
	index := groupIndex{nameOfGID: map[uint32]string{}, memberOf: map[string][]string{}}
	for name, line := range entries(content) {
		fields := append(strings.SplitN(line, ":", 4), "", "", "")
		gid, ok := parseID(fields[2])
		if !ok {
			continue
		}
		setFirst(index.nameOfGID, gid, name)
		for member := range strings.SplitSeq(fields[3], ",") {
			if member = strings.TrimSpace(member); member != "" {
				index.memberOf[member] = append(index.memberOf[member], index.nameOfGID[gid])
			}
		}
	}
	return index
}

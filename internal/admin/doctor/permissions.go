package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/pamstack"
)

// An access is what root's files that match a pattern must and must not allow.
type access struct {
	pattern        string
	needs, forbids fs.FileMode
	required       bool
}

const (
	othersWrite = 0o022
	othersAny   = 0o077
	workerDir   = "/usr/libexec/uwpolicy"
)

var accesses = []access{
	{pattern: filepath.Dir(paths.Policy), forbids: othersWrite},
	{pattern: paths.Policy, forbids: othersWrite},
	{pattern: paths.SiteStandards, forbids: othersWrite},
	{pattern: paths.SiteStandards + "/*", forbids: othersWrite},
	{pattern: pamstack.Dir, forbids: othersWrite},
	{pattern: pamstack.Dir + "/*", forbids: othersWrite},
	// Screen lockers pass through the state folder to their own marker.
	{pattern: paths.State, needs: 0o011, forbids: 0o066},
	{pattern: paths.State + "/*.db*", forbids: othersAny},
	{pattern: paths.State + "/*.key", forbids: othersAny},
	{pattern: paths.State + "/" + link.MemberFile, forbids: othersAny},
	{pattern: paths.State + "/*", forbids: othersWrite},
	{pattern: paths.HubState, forbids: othersWrite},
	{pattern: paths.HubState + "/*.key", forbids: othersAny},
	{pattern: paths.HubState + "/*.json", forbids: othersAny},
	{pattern: filepath.Dir(paths.Socket), needs: 0o011, forbids: othersWrite},
	{pattern: paths.Socket, needs: 0o666},
	{pattern: filepath.Dir(paths.RootSocket), forbids: othersAny},
	{pattern: workerDir, needs: 0o011, forbids: othersWrite},
	{pattern: workerDir + "/pam-worker", needs: 0o555, forbids: othersWrite, required: true},
	{pattern: workerDir + "/libpam_uwpolicy_worker.so", needs: 0o444, forbids: othersWrite, required: true},
	{pattern: "/usr/sbin/policyd", needs: 0o500, forbids: othersWrite, required: true},
	{pattern: "/usr/lib*/security/" + pamstack.Ours, needs: 0o444, forbids: othersWrite},
	{pattern: "/usr/lib/*/security/" + pamstack.Ours, needs: 0o444, forbids: othersWrite},
}

// permissions looks below root, which is "" outside tests.
func (e *exam) permissions(root string) {
	reported := map[string]bool{}
	for _, a := range accesses {
		found, _ := filepath.Glob(root + a.pattern) // the patterns are sound
		if len(found) == 0 && a.required {
			e.find(reinstall, "%s is missing, so passwords are refused", a.pattern)
		}
		for _, path := range found {
			before := len(e.Findings)
			if !reported[path] {
				e.judgeAccess(path, a)
			}
			reported[path] = reported[path] || len(e.Findings) > before
		}
	}
}

func (e *exam) judgeAccess(path string, a access) {
	info, err := os.Stat(path)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			e.find("check the disk", "%v", err)
		}
		return
	}
	if owner := int(info.Sys().(*syscall.Stat_t).Uid); owner != os.Geteuid() {
		e.find("chown root "+shellWord(path), "%s belongs to uid %d, not to root", path, owner)
	}
	mode := info.Mode().Perm()
	fix := fmt.Sprintf("chmod %04o %s", mode&^a.forbids|a.needs, shellWord(path))
	switch {
	case mode&a.forbids != 0:
		e.find(fix, "%s has permissions %04o, which open it to others", path, mode)
	case mode&a.needs != a.needs:
		e.find(fix, "%s has permissions %04o, which shut out logins or screen lockers", path, mode)
	}
}

// shellWord makes a name safe in a command that someone may paste.
func shellWord(text string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-@"
	if strings.Trim(text, plain) == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

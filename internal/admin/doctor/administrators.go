package doctor

import (
	"context"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/program"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/host/sshkeys"
	"uwpolicy/internal/state/marker"
)

var sudoGroups = []string{"sudo", "wheel", "admin"}

// An administrator is one account's ways in.
type administrator struct {
	accounts.Identity
	shadow *shadow.Entry // nil for a directory account
	marker marker.Marker
	hasKey bool
}

// administrators has a finding only if a way in has been shut. A host whose
// root never had a password or a key is reached in some way that we cannot
// see, as a container is.
func (e *exam) administrators(ctx context.Context) {
	files, err := accounts.NewHost("/etc").Files()
	if err != nil {
		e.find("run pwck and grpck", "the account files cannot be read: %v", err)
		return
	}
	var shut, fixes []string
	for _, id := range e.candidates(ctx, files) {
		admin := administrator{Identity: id, marker: marker.Read(paths.State, id.Name), hasKey: hasKey(ctx, id)}
		if entry, found := files.Shadow(id.Name); found {
			admin.shadow = &entry
		}
		if !admin.hasCredential() {
			continue
		}
		why, fix := admin.obstacle(time.Now())
		if why == "" {
			return
		}
		shut, fixes = append(shut, id.Name+" "+why), append(fixes, fix+" "+shellWord(id.Name))
	}
	if len(shut) == 0 {
		e.note("no administrator has a password or an ssh key here; make sure that you have another way in")
		return
	}
	e.find("before you close this session, run "+strings.Join(fixes, ", or "), "no administrator has a way in: %s", strings.Join(shut, "; "))
}

// candidates are root, those who may use sudo, and the policy's privileged class.
func (e *exam) candidates(ctx context.Context, files *accounts.Files) []accounts.Identity {
	names := slices.Clone(files.Names())
	// getent fails if any one group is missing, and prints the rest.
	groups, _ := program.Run(ctx, "getent", append([]string{"group"}, sudoGroups...)...)
	for line := range strings.Lines(groups) {
		for member := range strings.SplitSeq(strings.TrimSpace(line[strings.LastIndex(line, ":")+1:]), ",") {
			if member != "" && !files.IsLocal(member) {
				names = append(names, member)
			}
		}
	}
	var found []accounts.Identity
	for _, name := range names {
		if id, err := files.Lookup(ctx, name); err == nil && e.isAdministrator(id) {
			found = append(found, id)
		}
	}
	return found
}

func (e *exam) isAdministrator(id accounts.Identity) bool {
	if id.UID == 0 || slices.ContainsFunc(id.Groups, func(group string) bool { return slices.Contains(sudoGroups, group) }) {
		return true
	}
	if e.policy == nil {
		return false
	}
	rules, _ := e.policy.Rules(enforce.Account{Name: id.Name, Groups: id.Groups}, time.Now()) // a conflict still gives the classes
	return rules.Has(enforce.Privileged)
}

func hasKey(ctx context.Context, id accounts.Identity) bool {
	settings, err := readSSHD(ctx, id.Name)
	rootBarred := settings["permitrootlogin"] == "no" || settings["permitrootlogin"] == "forced-commands-only"
	if err != nil || settings["pubkeyauthentication"] != "yes" || id.UID == 0 && rootBarred {
		return false
	}
	expand := strings.NewReplacer("%%", "%", "%h", id.Home, "%u", id.Name, "%U", strconv.Itoa(int(id.UID)))
	for path := range strings.FieldsSeq(settings["authorizedkeysfile"]) {
		if path = expand.Replace(path); !filepath.IsAbs(path) {
			path = filepath.Join(id.Home, path)
		}
		if sshkeys.GiveShell(path) {
			return true
		}
	}
	return false
}

func (a administrator) hasCredential() bool {
	return a.hasKey || a.shadow == nil || a.shadow.Secret() != ""
}

// obstacle says what shuts the account out, and the command that lifts it. A
// lock that ends by itself is none, nor is one that leaves the console open.
func (a administrator) obstacle(now time.Time) (why, fix string) {
	passed := func(t time.Time) bool { return !t.IsZero() && !now.Before(t) }
	switch {
	case a.marker.DisabledFrom != 0 && a.marker.DisabledFrom <= now.Unix():
		return "is disabled", "uwpolicy enable"
	case !a.HasShell():
		return "has no shell", "usermod --shell /bin/sh"
	case a.shadow != nil && passed(a.shadow.AccountEnds()):
		return "has expired", "chage --expiredate -1"
	case a.shadow != nil && a.shadow.Inactive >= 0 && !a.shadow.PasswordExpires().IsZero() &&
		passed(a.shadow.PasswordExpires().Add(time.Duration(a.shadow.Inactive)*shadow.Day)):
		return "has a password that is too long expired to change", "passwd"
	case a.hasKey:
		return "", ""
	case a.shadow != nil && !a.shadow.HasPassword():
		return "has its password locked in /etc/shadow", "passwd --unlock"
	case a.UID != 0 && a.marker.LocalLockedUntil == marker.Endless && a.marker.RemoteLockedUntil == marker.Endless:
		return "is locked until an administrator acts", "uwpolicy unlock"
	}
	return "", ""
}

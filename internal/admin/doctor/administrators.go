package doctor

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/program"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/host/sudoers"
	"uwpolicy/internal/host/survey"
	"uwpolicy/internal/state/marker"
)

// An administrator is an account that could repair the host, with how it logs in.
type administrator struct {
	accounts.Identity
	shadow *shadow.Entry // nil for a directory account
	marker marker.Marker
	logins survey.Logins
}

// administrators has a finding only if a login method has been closed. A host
// whose root never had a password or a key is reached in some way that we cannot
// see, as a container is.
func (e *exam) administrators(ctx context.Context) {
	if e.files == nil || e.policy == nil {
		return
	}
	var (
		usable          []administrator
		blocked         []blockage
		narrow, leftOut []string
	)
	for _, id := range e.identities(ctx) {
		isAdministrator := e.host.IsAdministrator(id)
		subject := enforce.Account{Name: id.Name, Groups: id.Groups, Administrator: isAdministrator, Directory: !id.Local}
		rules, _ := e.policy.Rules(subject, time.Now()) // a conflict still gives the classes
		privileged := rules.Has(enforce.Privileged) || slices.Contains(e.statuses[id.Name].GetClasses(), string(enforce.Privileged))
		if !isAdministrator && !privileged {
			if e.host.Sudo().Reach(id) == sudoers.SomeCommands {
				narrow = append(narrow, id.Name)
			}
			continue
		}
		admin := e.administrator(id)
		if !privileged {
			leftOut = append(leftOut, id.Name)
		}
		if why, fix := admin.obstacle(time.Now()); admin.hasCredential() && why == "" {
			usable = append(usable, admin)
		} else if admin.hasCredential() {
			blocked = append(blocked, blockage{id.Name, why, fix})
		}
	}
	e.Notes = append(e.Notes, report.SudoNotes(narrow, leftOut)...)
	e.judgeAdministrators(usable, blocked)
}

// A blockage is what locks an administrator out, and the command that lifts it.
type blockage struct{ name, why, command string }

const keyRefused = "has only an ssh key, and sshd's settings don't let that in"

func (e *exam) judgeAdministrators(usable []administrator, blocked []blockage) {
	some := func(test func(administrator) bool) bool { return slices.ContainsFunc(usable, test) }
	var reasons, commands []string
	for _, b := range blocked {
		reasons, commands = append(reasons, b.name+" "+b.why), append(commands, b.command+" "+shellWord(b.name))
	}
	fix := "before you close this session, run " + strings.Join(commands, ", or ")
	bySSHD := slices.ContainsFunc(blocked, func(b blockage) bool { return b.why == keyRefused })
	if bySSHD {
		fix += "; or change sshd's settings as in /usr/share/doc/uwpolicy/mfa.md, and reload it"
	}
	noSSH := e.host.SSH().Found && !some(func(a administrator) bool { return a.logins.OverSSH })
	switch {
	case len(usable) == 0 && len(blocked) == 0:
		e.note("no administrator has a password or an ssh key here; make sure that you have another way to log in")
	case len(usable) == 0:
		e.find(fix, "no administrator has a way in: %s", strings.Join(reasons, "; "))
	case noSSH && bySSHD:
		e.find(fix, "no administrator has a way in over ssh: %s", strings.Join(reasons, "; "))
	case noSSH:
		e.note("no administrator can log in over ssh, only at the console")
	case len(blocked) > 0:
		e.note("some administrators can't log in: %s", report.SomeNames(reasons))
	}
	if len(usable) > 0 && !some(func(a administrator) bool { return a.hasPassword() || !a.logins.NeedsDaemon }) {
		e.note("every administrator needs a code, so nobody can log in while the daemon is down; give root a password for the console")
	}
}

// administrator takes the account to have a code if the daemon can't say.
func (e *exam) administrator(id accounts.Identity) administrator {
	admin := administrator{Identity: id, marker: marker.Read(paths.State, id.Name)}
	if entry, found := e.files.Shadow(id.Name); found {
		admin.shadow = &entry
	}
	admin.logins = e.host.Logins(id, admin.shadow, e.conn == nil || e.statuses[id.Name].GetEvidence().GetEnrolled(), e.policy)
	return admin
}

// identities are the local accounts, and those of a directory that sudo's rules or the daemon name.
func (e *exam) identities(ctx context.Context) (found []accounts.Identity) {
	names, groups := e.host.Sudo().Named()
	// getent fails if any one group is missing, and prints the rest.
	lines, _ := program.Run(ctx, "getent", append([]string{"group", "--"}, groups...)...)
	for line := range strings.Lines(lines) {
		names = append(names, strings.Split(strings.TrimSpace(line[strings.LastIndex(line, ":")+1:]), ",")...)
	}
	names = slices.AppendSeq(names, maps.Keys(e.statuses))
	slices.Sort(names)
	for _, name := range slices.Concat(e.files.Names(), slices.DeleteFunc(slices.Compact(names), e.files.IsLocal)) {
		if id, err := e.files.Lookup(ctx, name); err == nil {
			found = append(found, id)
		}
	}
	return found
}

func (a administrator) hasPassword() bool { return a.shadow == nil || a.shadow.HasPassword() }

func (a administrator) hasCredential() bool {
	return a.logins.HasKey || a.shadow == nil || a.shadow.Secret() != ""
}

// obstacle says what locks the account out, and the command that lifts it. A
// lock that ends by itself is none, nor is one that leaves the console open.
func (a administrator) obstacle(now time.Time) (why, fix string) {
	passed := func(t time.Time) bool { return !t.IsZero() && !now.Before(t) }
	remoteLock := a.marker.RemoteLockedUntil == marker.Endless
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
	case a.logins.ShellByKey && a.logins.NeedsDaemon && remoteLock && !a.hasPassword():
		return "is locked until an administrator acts", "uwpolicy unlock"
	case a.logins.ShellByKey:
		return "", ""
	case a.shadow != nil && a.shadow.Secret() == "":
		return keyRefused, "passwd"
	case !a.hasPassword():
		return "has its password locked in /etc/shadow", "passwd --unlock"
	case a.UID != 0 && a.marker.LocalLockedUntil == marker.Endless && remoteLock:
		return "is locked until an administrator acts", "uwpolicy unlock"
	}
	return "", ""
}

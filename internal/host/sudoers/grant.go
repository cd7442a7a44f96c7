package sudoers

import (
	"context"
	"path"
	"slices"
	"strings"
	"time"

	"uwpolicy/internal/host/accounts"
)

// A Reach is how much an account may run as root.
type Reach string

// The reaches.
const (
	Nothing      Reach = ""
	SomeCommands Reach = "some"
	Anything     Reach = "all"
)

// usualGroups may run anything under a distribution's own rules.
var usualGroups = []string{"sudo", "wheel", "admin"}

// A grant is a list of commands that some users may, or may not, run as root.
type grant struct {
	users    []member
	commands []command
	notAfter time.Time
}

type command struct {
	Command string
	Negated bool
}

// Reach follows the rules in order, as a later one overrules an earlier. A
// command that is taken out of ALL is no limit: a shell still runs it.
func (r *Rules) Reach(id accounts.Identity) Reach {
	if r.guessed && slices.ContainsFunc(id.Groups, func(group string) bool { return slices.Contains(usualGroups, group) }) {
		return Anything
	}
	var allowed []string
	for _, g := range r.grants {
		if !listIncludes(g.users, func(m member) bool { return m.isUser(id) }) || !g.notAfter.IsZero() && time.Now().After(g.notAfter) {
			continue
		}
		for _, c := range g.commands {
			allowed = slices.DeleteFunc(allowed, func(earlier string) bool { return c.Command == "ALL" || c.Command == earlier })
			if !c.Negated {
				allowed = append(allowed, c.Command)
			}
		}
	}
	switch {
	case slices.ContainsFunc(allowed, runsAnything):
		return Anything
	case len(allowed) > 0:
		return SomeCommands
	default:
		return Nothing
	}
}

// Named lists the users and groups that the rules name, for finding the
// administrators of a directory that can't be listed.
func (r *Rules) Named() (users, groups []string) {
	for _, g := range r.grants {
		for _, m := range g.users {
			users, groups = append(append(users, m.User), m.listed...), append(groups, m.Group)
		}
	}
	tidy := func(names []string) []string {
		slices.Sort(names)
		return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" || name == "ALL" })
	}
	return tidy(users), tidy(append(groups, usualGroups...))
}

var rootShells = []string{"/bin/sh", "/bin/bash", "/bin/dash", "/bin/zsh", "/bin/ksh", "/bin/su"}

// runsAnything is true of ALL, and of a command that gives a root shell.
func runsAnything(command string) bool {
	program, args, _ := strings.Cut(command, " ")
	if strings.HasSuffix(program, "/") {
		program += "*"
	}
	if !slices.Contains([]string{"", `""`, "*", "-", "-l", "-i", "root", "- root"}, args) {
		return false
	}
	return command == "ALL" || slices.ContainsFunc(rootShells, func(shell string) bool {
		matched, _ := path.Match(strings.TrimPrefix(program, "/usr"), shell)
		return matched
	})
}

// grants keeps what holds on this host, for commands that run as root.
func (d *document) grants(ctx context.Context) (grants []grant) {
	var global []options
	for _, line := range d.Defaults {
		if len(line.Binding) == 0 {
			global = append(global, line.Options...)
		}
	}
	runAs, _ := option(global, "runas_default").(string)
	needsRootPassword := option(global, "targetpw") == true || option(global, "rootpw") == true || option(global, "runaspw") == true
	root := accounts.Identity{Name: "root", Groups: []string{"root"}}
	for _, spec := range d.Specs {
		if !listIncludes(resolve(ctx, spec.Hosts, netgroupHost), member.isThisHost) {
			continue
		}
		users := resolve(ctx, spec.Users, netgroupUser)
		everyone := slices.ContainsFunc(users, func(m member) bool { return m.User == "ALL" })
		for _, c := range spec.Commands {
			byDefault := len(c.RunAs)+len(c.Groups) == 0 && (runAs == "" || runAs == "root")
			asRoot := byDefault || listIncludes(resolve(ctx, c.RunAs, netgroupUser), func(m member) bool { return m.isUser(root) })
			// Some distributions let anyone in who knows root's password, as su does.
			likeSu := everyone && needsRootPassword && option(c.Options, "authenticate") != false
			if asRoot && !likeSu {
				until, _ := option(c.Options, "notafter").(string)
				notAfter, _ := time.Parse("20060102150405Z", until) // zero if there is none
				grants = append(grants, grant{users, c.Commands, notAfter})
			}
		}
	}
	return grants
}

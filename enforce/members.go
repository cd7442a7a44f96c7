package enforce

import (
	"path"
	"slices"
	"strings"
)

// members is a list of account names, @groups and globs of either.
type members struct {
	accounts, groups nameSet
}

type nameSet struct {
	plain map[string]bool
	globs []string
}

func readMembers(list node) members {
	m := members{nameSet{plain: map[string]bool{}}, nameSet{plain: map[string]bool{}}}
	for _, text := range list.texts() {
		set := &m.accounts
		name, isGroup := strings.CutPrefix(text, "@")
		if isGroup {
			set = &m.groups
		}
		switch {
		case strings.ContainsAny(name, "\n\r\t\b\f"):
			list.fail(`%.60q holds a control character; put a name with a backslash in single quotes, as in 'dom\name'`, text)
		case name == "" || strings.ContainsAny(name, ",:"):
			list.fail(`%.60q is not a name; list names one by one, as in ["alice", "@staff"]`, text)
		case isGlob(name):
			// A backslash is part of a directory name, never an escape.
			glob := strings.ReplaceAll(name, `\`, `\\`)
			if _, err := path.Match(glob, ""); err != nil {
				list.fail("%.60q is not a valid glob", text)
			}
			set.globs = append(set.globs, glob)
		default:
			set.plain[name] = true
		}
	}
	return m
}

func isGlob(name string) bool { return strings.ContainsAny(name, "*?[") }

func (m *members) include(account string, groups []string) bool {
	return m.accounts.has(account) || !m.groups.empty() && slices.ContainsFunc(groups, m.groups.has)
}

func (s *nameSet) empty() bool { return len(s.plain) == 0 && len(s.globs) == 0 }

func (s *nameSet) has(name string) bool {
	return s.plain[name] || slices.ContainsFunc(s.globs, func(glob string) bool {
		matched, _ := path.Match(glob, name) // readMembers has checked the pattern.
		return matched
	})
}

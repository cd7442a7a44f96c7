package pamstack

import (
	"slices"
)

// retire takes out the lines that match. One that steers logins, as
// "[default=die] pam_faillock.so authfail" does, leaves a pam_deny or a
// pam_permit in its place, unless the stacks decide the same without it.
func (c *Config) retire(match func(*Line) bool) *Config {
	type place struct {
		name  string
		index int
	}
	var standIns []place
	c = c.edit(func(draft *Config) {
		for _, name := range draft.names() {
			for i, line := range draft.files[name].lines {
				if line.kind == call && match(line) {
					line.becomeStandIn()
					standIns = append(standIns, place{name, i})
				}
			}
		}
	})
	// From the last, so that the places of the others hold.
	for _, at := range slices.Backward(standIns) {
		shorter := c.edit(func(draft *Config) { draft.files[at.name].lines[at.index].removed = true })
		if SameVerdicts(c, shorter) == nil {
			c = shorter
		}
	}
	return c
}

func (l *Line) becomeStandIn() {
	result, _ := l.usual()
	act := l.control.on(result)
	if result != success && (act.verb == ok || act.verb == done) {
		act.verb = bad // "ok" hands on the module's own refusal
	}
	twin := standIn(l.Type, act)
	l.Module, l.Args, l.control, l.comment, l.edited = twin.Module, nil, twin.control, "", true
}

// withoutOurs takes out the module's lines that match.
func (c *Config) withoutOurs(match func(*Line) bool) *Config {
	// Above the password check our auth lines can only do harm: keep nothing of them.
	c = c.edit(func(draft *Config) {
		for _, file := range draft.all() {
			lines := calls(draft.expand(file, Auth))
			for _, line := range lines[:max(0, slices.IndexFunc(lines, (*Line).isBackend))] {
				if line.file == file && line.IsOurs() && match(line) {
					line.removed = true
				}
			}
		}
	})
	return c.retire(func(l *Line) bool { return l.IsOurs() && match(l) })
}

// Strip returns the configuration without the module, in working order.
func (c *Config) Strip() *Config {
	var checked []string
	for _, name := range c.Services() {
		if slices.ContainsFunc(c.Calls(name, Password), (*Line).IsOurs) {
			checked = append(checked, name)
		}
	}
	return c.withoutOurs(func(*Line) bool { return true }).edit(func(draft *Config) {
		for _, service := range checked {
			askForPassword(draft.Calls(service, Password))
		}
	})
}

// askForPassword makes the first module that needs a new password ask for it.
func askForPassword(lines []*Line) {
	for _, line := range lines {
		collects := slices.Contains(collectors, line.Name())
		if collects || line.isBackend() {
			line.dropArgs(func(arg string) bool { return arg == "use_authtok" })
		}
		// pam_systemd_home asks only for its own users.
		if collects || line.isBackend() && line.Name() != "pam_systemd_home.so" {
			return
		}
	}
}

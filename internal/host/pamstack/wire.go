package pamstack

import (
	"slices"
)

// wire adds the module to one stack of a file that has a backend of its own.
func (c *Config) wire(file *File, t Type) {
	own := slices.DeleteFunc(slices.Clone(file.lines), func(l *Line) bool {
		return l.kind == remark || l.Type != t && (l.Type != "" || len(c.expandInclude(l, t)) == 0)
	})
	switch t {
	case Auth:
		c.wireVerdict(own, func() *Line { return newLine(Auth, "requisite", Ours, "success") })
	case Account:
		c.guard(own[0], newLine(Account, "requisite", Ours))
	case Password:
		c.guard(c.clearOfJumps(own, (*Line).isBackend), newLine(Password, "requisite", Ours, "check"))
		for _, line := range own {
			if line.isBackend() && !line.Has("use_authtok") {
				line.setArgs(append(slices.Clone(line.Args), "use_authtok"))
			}
		}
		c.wireVerdict(own, func() *Line { return newLine(Password, "optional", Ours, "commit") })
	case Session:
		c.guard(c.clearOfJumps(own, (*Line).opensSession), newLine(Session, "required", Ours))
	}
}

func (c *Config) expandInclude(line *Line, t Type) []step {
	if file := c.files[line.Module]; file != nil {
		return c.expand(file, t)
	}
	return nil
}

// clearOfJumps returns the first line that matches or, if lines above it can
// pass over it, the first of those.
func (c *Config) clearOfJumps(own []*Line, match func(*Line) bool) *Line {
	at := slices.IndexFunc(own, match)
	for i := at - 1; i >= 0; i-- {
		if slices.ContainsFunc(own[i].control.actions, func(a action) bool {
			return a.verb == jump && !slices.Contains(own[:at+1], a.target)
		}) {
			at = i
		}
	}
	return own[at]
}

// wireVerdict gives the backends the form that Debian uses: a failure falls
// through to pam_deny, and a success jumps over it to a line of ours.
func (c *Config) wireVerdict(own []*Line, onSuccess func() *Line) {
	list := slices.DeleteFunc(slices.Clone(own), func(l *Line) bool { return !l.isBackend() })
	last := list[len(list)-1]
	if slices.ContainsFunc(calls(c.following(last)), (*Line).isBackend) {
		for _, backend := range list {
			detour(backend, onSuccess())
		}
		return
	}
	pastLast := action{verb: jump}
	pin(last, &pastLast, c.following(last))
	denial := denialAfter(own, last)
	landings := map[action]*Line{}
	for _, backend := range slices.Backward(list) {
		then := backend.control.on(success)
		then.on, then.skip = "", 0
		if backend != last && then.verb != done && then.verb != jump {
			backend.steer(then, denial) // the next backend must agree too
			continue
		}
		if landings[then] == nil {
			landings[then] = onSuccess()
			land(landings[then], then, denial)
		}
		if then.verb == ok || then.verb == ignore {
			landings[pastLast] = landings[then] // a jump to the next line joins it
		}
		backend.steer(jumpTo(success, landings[then]), denial)
	}
	if last.Type == Auth {
		sendToDenial(list[0], denial)
		c.guard(denial, newLine(Auth, "[default=die]", Ours, "failure"))
	}
}

// sendToDenial keeps a line such as "requisite pam_succeed_if.so uid >= 1000"
// from ending the stack before a wrong password is counted.
func sendToDenial(firstBackend, denial *Line) {
	lines := denial.file.lines
	for _, line := range lines[slices.Index(lines, firstBackend):slices.Index(lines, denial)] {
		for i, a := range line.control.actions {
			if line.Type == Auth && a.verb == die {
				line.control.actions[i] = jumpTo(a.on, denial)
			}
		}
	}
}

// denialAfter finds or adds the line where a wrong password ends.
func denialAfter(own []*Line, last *Line) *Line {
	rest := own[slices.Index(own, last)+1:]
	at := slices.IndexFunc(rest, func(l *Line) bool { return l.Name() == deny && l.control.on(refused).fails() })
	final := last.control.on(refused).fails()
	if at == 0 || at > 0 && !final {
		if rest[at].control.on(refused).verb != die {
			rest[at].control, rest[at].edited = parseControl("requisite"), true
		}
		// A success that used to run into this line must still do so.
		if then := last.control.on(success).verb; then == done || then == jump {
			return rest[at]
		}
	}
	denial := newLine(last.Type, "requisite", deny)
	if then := last.control.on(success).verb; final || then != done {
		insertAfter(last, denial)
	} else {
		insertAfter(own[len(own)-1], denial)
	}
	return denial
}

// land puts our line where a success arrives, before what used to follow it.
func land(line *Line, then action, denial *Line) {
	switch {
	case then.verb == jump && then.target.file == denial.file && then.beyond == 0:
		insertBefore(then.target, line)
	case then.verb == ignore:
		insertAfter(denial, line)
	default:
		insertAfter(denial, line, standIn(line.Type, then))
	}
}

// steer sets what a backend's success does, and sends its failures to denial.
func (l *Line) steer(onSuccess action, denial *Line) {
	onSuccess.on = success
	actions := []action{onSuccess}
	for _, a := range l.otherActions() {
		if a.fails() && denial != nil {
			a = jumpTo(a.on, denial)
		}
		actions = append(actions, a)
	}
	l.control, l.edited = control{text: spell(actions), actions: actions}, true
}

// otherActions are the actions for every code but success, the default last.
func (l *Line) otherActions() []action {
	var named []action
	for _, a := range l.control.actions {
		if !l.control.isKeyword() && a.on != success && a.on != anyOtherOne {
			named = append(named, a)
		}
	}
	return append(named, l.control.on(anyOtherOne))
}

// detour serves a backend whose failures go on to another file: its success
// passes through our line, and everything else steps over that.
func detour(backend, line *Line) {
	then := standIn(line.Type, backend.control.on(success))
	rejoin := &Line{Type: line.Type, kind: call, removed: true}
	insertAfter(backend, standIn(line.Type, jumpTo(anyOtherOne, rejoin)), line, then, rejoin)
	backend.steer(jumpTo(success, line), nil)
}

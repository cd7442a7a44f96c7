package pamstack

import (
	"slices"
)

// edit returns a copy of the configuration with change applied. Every jump
// still lands on the line where it did, in whichever file that is.
func (c *Config) edit(change func(draft *Config)) *Config {
	draft := c.clone()
	draft.eachJump(pin)
	change(draft)
	draft.eachJump(recount)
	return draft.clone()
}

// eachJump visits every jump, with the steps that follow it in its file.
func (c *Config) eachJump(visit func(from *Line, a *action, following []step)) {
	for _, file := range c.all() {
		for _, line := range file.lines {
			for i := range line.control.actions {
				if a := &line.control.actions[i]; a.verb == jump && !line.removed {
					visit(line, a, c.following(line))
				}
			}
		}
	}
}

func (c *Config) following(line *Line) []step {
	steps := c.expand(line.file, line.Type)
	return steps[slices.IndexFunc(steps, func(s step) bool { return s.Line == line })+1:]
}

func pin(from *Line, a *action, following []step) {
	if a.skip < len(following) {
		a.target = following[a.skip].Line
	} else {
		a.target, a.beyond = from.file.end, a.skip-len(following)
	}
}

func recount(from *Line, a *action, following []step) {
	skip := a.beyond
	for _, s := range following {
		if s.Line == a.target {
			break
		}
		if !s.removed {
			skip++
		}
	}
	if skip == a.skip && skip > 0 {
		return
	}
	a.skip = skip
	if skip == 0 {
		a.verb = ignore // libpam has no jump over nothing
	}
	from.control.text, from.edited = spell(from.control.actions), true
}

func newLine(t Type, control, module string, args ...string) *Line {
	return &Line{
		Type: t, Module: module, Args: args, kind: call, control: parseControl(control),
		head: string(t) + "\t", gap: "\t", edited: true,
	}
}

func jumpTo(on code, target *Line) action { return action{on: on, verb: jump, target: target} }

// standIn makes a line that always does what the action does.
func standIn(t Type, a action) *Line {
	switch a.verb {
	case done:
		return newLine(t, "sufficient", permit)
	case bad:
		return newLine(t, "required", deny)
	case die:
		return newLine(t, "requisite", deny)
	case jump:
		line := newLine(t, "", permit)
		line.control.actions = []action{{on: anyOtherOne, verb: jump, target: a.target, beyond: a.beyond}}
		return line
	case ok:
		return newLine(t, "required", permit)
	default:
		return newLine(t, "[default="+string(a.verb)+"]", permit)
	}
}

// insertAfter adds lines that only the line above them leads to.
func insertAfter(above *Line, lines ...*Line) {
	above.file.insert(slices.Index(above.file.lines, above)+1, lines)
}

// insertBefore adds a line that jumps to below still pass over.
func insertBefore(below, line *Line) {
	at := slices.Index(below.file.lines, below)
	if at < 0 {
		at = len(below.file.lines)
	}
	below.file.insert(at, []*Line{line})
}

func (f *File) insert(at int, lines []*Line) {
	for _, line := range lines {
		line.file = f
	}
	f.lines = slices.Insert(f.lines, at, lines...)
}

// guard adds a line that every way to below goes through.
func (c *Config) guard(below, line *Line) {
	insertBefore(below, line)
	c.eachJump(func(_ *Line, a *action, _ []step) {
		if a.target == below {
			a.target = line
		}
	})
}

func (l *Line) setArgs(args []string) {
	if !slices.Equal(args, l.Args) {
		l.Args, l.edited = args, true
	}
}

func (l *Line) dropArgs(match func(string) bool) {
	l.setArgs(slices.DeleteFunc(slices.Clone(l.Args), match))
}

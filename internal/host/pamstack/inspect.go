package pamstack

import (
	"slices"
)

// A Problem is one way in which a stack defeats the module. It reads on from
// "In the auth stack of sshd, ".
type Problem string

// The problems, worst first.
const (
	Unreadable Problem = "PAM cannot read that line, so the stack fails; if it continues the line above, join the two"
	Dangling   Problem = "that line includes a file that cannot be loaded, so the stack fails"
	Open       Problem = "a wrong password gets in"
	Missing    Problem = Ours + " is missing"
	Shut       Problem = "the right password never gets in"
	Skipped    Problem = Ours + " can be skipped"
	Overruled  Problem = "a refusal by " + Ours + " is not final"
	Uncounted  Problem = "a wrong password is not counted"
	Miscounted Problem = "a right password is counted as wrong"
	Premature  Problem = Ours + " is told of a success that did not happen"
	Repeated   Problem = Ours + " runs twice"
	Unchecked  Problem = Unix + " lacks use_authtok, so it can ask for another password than the one that was checked"
	Forgotten  Problem = "a changed password is not remembered"
	TooLate    Problem = Ours + " comes after " + systemd + ", too late to limit the session"
	Tangled    Problem = "there are too many branches to check"
)

var byGravity = []Problem{
	Open, Missing, Shut, Skipped, Overruled, Uncounted, Miscounted, Premature, Repeated, Unchecked, Forgotten, TooLate, Tangled,
}

// A Fault is the worst problem of one stack.
type Fault struct {
	Service string
	Type    Type
	Problem Problem
	Path    string // the file with the module that ours must stand beside, or FILE:LINE of a broken line
}

// Inspect finds the stacks in which the module is missing or misplaced.
func (c *Config) Inspect() []Fault {
	var faults []Fault
	verdicts := map[string]Problem{}
	for _, service := range c.Services() {
		for _, t := range types {
			anchors := c.anchors(service, t)
			if len(anchors) == 0 {
				continue
			}
			steps := c.expand(c.files[service], t)
			key := string(t) + shape(steps)
			if _, seen := verdicts[key]; !seen {
				verdicts[key] = inspect(steps, t)
			}
			unreadable := firstBroken(steps, func(l *Line) bool { return l.kind == malformed })
			dangling := firstBroken(steps, (*Line).nests)
			switch problem := verdicts[key]; {
			case unreadable != nil:
				faults = append(faults, Fault{service, t, Unreadable, unreadable.Place()})
			case dangling != nil && problem == Shut:
				faults = append(faults, Fault{service, t, Dangling, dangling.Place()})
			case problem != "":
				faults = append(faults, Fault{service, t, problem, anchors[0].Path()})
			}
		}
	}
	return faults
}

func firstBroken(steps []step, match func(*Line) bool) *Line {
	for _, s := range steps {
		if s.broken && match(s.Line) {
			return s.Line
		}
		if line := firstBroken(s.inner, match); line != nil {
			return line
		}
	}
	return nil
}

// anchors are the lines that make a service's stack need the module. Sessions
// need it only where a person logs in.
func (c *Config) anchors(service string, t Type) []*Line {
	lines := c.unmarkedCalls(service, t)
	if t != Session {
		return slices.DeleteFunc(lines, func(l *Line) bool { return !l.isBackend() })
	}
	lines = slices.DeleteFunc(lines, func(l *Line) bool { return !l.opensSession() })
	if service == "sshd" || service == "login" || slices.ContainsFunc(lines, isSystemd) && len(c.anchors(service, Auth)) > 0 {
		return lines
	}
	return nil
}

func isSystemd(l *Line) bool { return l.Name() == systemd }

func (l *Line) opensSession() bool { return isSystemd(l) || l.Name() == Unix }

// inspect returns a stack's worst problem, or "".
func inspect(steps []step, t Type) Problem {
	found := map[Problem]bool{
		Missing: !slices.ContainsFunc(calls(steps), (*Line).enforces),
		Shut:    t == Auth,
	}
	judge := map[Type]func(usual, refusing *trace, found map[Problem]bool){
		Auth: judgeAuth, Account: judgeAccount, Password: judgePassword, Session: judgeSession,
	}[t]
	err := explore(func(w *world) bool {
		usual := run(steps, w.answer)
		refusing := run(steps, func(l *Line) code {
			if l.enforces() {
				return refused
			}
			return w.answer(l)
		})
		// Once another module has said no, all that matters is that a wrong password counts.
		hindered := usual.any(func(e event) bool { return e.isForeign() && !e.isBackend() && e.action().fails() })
		if !usual.any(unusual) && (!hindered || t == Auth && !usual.any(accepted)) {
			judge(usual, refusing, found)
		}
		return true
	}, steps)
	found[Tangled] = err != nil
	for _, problem := range byGravity {
		if found[problem] {
			return problem
		}
	}
	return ""
}

func note(found map[Problem]bool, problem Problem, holds bool) {
	found[problem] = found[problem] || holds
}

// hadASay is another module that may have let the person past on purpose, as
// pam_rootok does.
func hadASay(e event) bool { return e.isForeign() && (e.result == success || e.control.steers()) }

func judgeAuth(t, locked *trace, found map[Problem]bool) {
	first := slices.IndexFunc(t.events, asked)
	if first < 0 {
		note(found, Open, t.admitted() && !t.any(hadASay))
		return
	}
	successes, failures := t.count(ours("success")), t.count(ours("failure"))
	note(found, Repeated, successes > 1 || failures > 1)
	note(found, Premature, slices.ContainsFunc(t.events[:first], ours("success")))
	if t.any(accepted) {
		found[Shut] = found[Shut] && !t.admitted()
		note(found, Skipped, t.admitted() && successes == 0)
		note(found, Overruled, t.admitted() && locked.admitted())
		note(found, Miscounted, failures > 0 && t.count(accepted) == t.count(asked))
		return
	}
	vouched := slices.ContainsFunc(t.events[first:], func(e event) bool {
		return e.isForeign() && e.result == success && e.grants()
	})
	if !vouched {
		note(found, Open, t.admitted())
		note(found, Uncounted, failures == 0)
		note(found, Premature, successes > 0)
	}
}

func judgeAccount(t, barred *trace, found map[Problem]bool) {
	if t.admitted() && (t.any(asked) || !t.any(hadASay)) {
		note(found, Skipped, !t.any(ours("")))
		note(found, Overruled, barred.admitted())
		note(found, Repeated, t.count(ours("")) > 1)
	}
}

func judgePassword(t, weak *trace, found map[Problem]bool) {
	changed := slices.IndexFunc(t.events, accepted)
	if changed < 0 {
		note(found, Premature, t.any(asked) && t.any(ours("commit")) && !t.admitted())
		return
	}
	note(found, Skipped, !slices.ContainsFunc(t.events[:changed], ours("check")))
	// A backend writes the password when it runs, whatever the stack says later.
	note(found, Overruled, weak.any(accepted))
	note(found, Repeated, t.count(ours("check")) > 1 || t.count(ours("commit")) > 1)
	note(found, Forgotten, t.admitted() && !slices.ContainsFunc(t.events[changed:], ours("commit")))
	note(found, Unchecked, t.any(func(e event) bool { return e.Name() == Unix && !e.Has("use_authtok") }))
}

func judgeSession(t, _ *trace, found map[Problem]bool) {
	if !t.admitted() || !t.any(func(e event) bool { return e.opensSession() }) {
		return
	}
	note(found, Skipped, !t.any(ours("")))
	if at := slices.IndexFunc(t.events, func(e event) bool { return isSystemd(e.Line) }); at >= 0 {
		note(found, TooLate, !slices.ContainsFunc(t.events[:at], ours("")))
	}
}

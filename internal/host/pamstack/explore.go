package pamstack

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const maxWorlds = 200_000

var errTooManyPaths = errors.New("it has too many branches to check")

// A world is one choice of answer for every module that a run meets.
//
// Backends, and modules that steer, get every answer that their lines tell
// apart. The rest can only pass, abstain or fail, and one failure is as good as
// many. So they all pass or all abstain, but for one at a time.
type world struct {
	options map[string][]code
	steers  map[string]bool

	answers  map[string]code
	crowd    code
	departed bool

	// The choices made so far: an odometer that visits every world once.
	picks, limits []int
	depth         int
}

// explore calls visit in every world that the stacks can tell apart, until it
// returns false.
func explore(visit func(*world) bool, stacks ...[]step) error {
	w := &world{options: map[string][]code{}, steers: map[string]bool{}}
	for _, steps := range stacks {
		for _, line := range calls(steps) {
			w.learn(line)
		}
	}
	for range maxWorlds {
		w.answers, w.departed, w.depth = map[string]code{}, false, 0
		w.crowd = w.choose([]code{success, ignored})
		if !visit(w) || !w.advance() {
			return nil
		}
	}
	return errTooManyPaths
}

// question is the same for two lines that must get the same answer.
func (l *Line) question() string {
	if l.isBackend() {
		return l.Name()
	}
	return l.Name() + " " + strings.Join(l.Args, " ")
}

func (w *world) learn(line *Line) {
	q := line.question()
	w.steers[q] = w.steers[q] || line.isBackend() || line.control.steers()
	options := []code{success, refused}
	if !line.isBackend() {
		options = append(options, ignored)
	}
	for _, a := range line.control.actions {
		if a.on != anyOtherOne && !line.control.isKeyword() && (a.on != mustChange || line.Type == Account) {
			options = append(options, a.on)
		}
	}
	for _, option := range options {
		if !slices.Contains(w.options[q], option) {
			w.options[q] = append(w.options[q], option)
		}
	}
}

func (w *world) answer(line *Line) code {
	if result, known := line.usual(); known {
		return result
	}
	q := line.question()
	result, settled := w.answers[q]
	switch {
	case settled:
	case w.steers[q]:
		result = w.choose(w.options[q])
	case w.departed:
		result = w.crowd
	default:
		result = w.choose(w.options[q])
		w.departed = result != w.crowd
	}
	w.answers[q] = result
	return result
}

func (w *world) choose(options []code) code {
	if w.depth == len(w.picks) {
		w.picks, w.limits = append(w.picks, 0), append(w.limits, len(options))
	}
	w.depth++
	return options[w.picks[w.depth-1]]
}

func (w *world) advance() bool {
	for last := len(w.picks) - 1; last >= 0; last-- {
		if w.picks[last]++; w.picks[last] < w.limits[last] {
			w.picks, w.limits = w.picks[:last+1], w.limits[:last+1]
			return true
		}
	}
	return false
}

// shape is equal for stacks that behave alike, so each is explored once.
func shape(steps []step) string {
	var out strings.Builder
	for _, s := range steps {
		fmt.Fprintf(&out, "%t %s %s %q {%s}\n", s.broken, s.control.text, s.Module, s.Args, shape(s.inner))
	}
	return out.String()
}

// SameVerdicts returns an error unless every service lets in, and keeps out,
// the same people under both configurations, locks and password rules aside.
func SameVerdicts(before, after *Config) error {
	seen := map[[2]string]bool{}
	for _, service := range before.Services() {
		for _, t := range types {
			was, is := before.stack(service, t), after.stack(service, t)
			pair := [2]string{shape(was), shape(is)}
			if pair[0] == pair[1] || seen[pair] {
				continue
			}
			seen[pair] = true
			if err := compare(was, is); err != nil {
				return fmt.Errorf("the %s stack of %s: %w", t, service, err)
			}
		}
	}
	return nil
}

func compare(before, after []step) error {
	var differs error
	err := explore(func(w *world) bool {
		was, is := run(before, w.answer), run(after, w.answer)
		switch {
		case is.admitted() && !was.admitted():
			differs = fmt.Errorf("it would pass where it now fails (%s)", is)
		case was.admitted() && !is.admitted() && (was.any(accepted) || !was.any(unusual)):
			differs = fmt.Errorf("it would fail where it now passes (%s)", was)
		}
		return differs == nil
	}, before, after)
	return errors.Join(err, differs)
}

// String lists the answers that decided a run.
func (t *trace) String() string {
	var answers []string
	for _, e := range t.events {
		if _, known := e.usual(); !known && (e.isBackend() || e.control.steers() || e.action().fails()) {
			answers = append(answers, e.Name()+" says "+string(e.result))
		}
	}
	if len(answers) == 0 {
		return "whatever the modules say"
	}
	return strings.Join(answers, ", ")
}

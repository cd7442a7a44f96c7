package pamstack

// An event is one module's answer during a run.
type event struct {
	*Line
	result code
}

func (e event) action() action { return e.control.on(e.result) }

// A trace is one run of a stack.
type trace struct {
	events []event
	state
}

// state is libpam's verdict so far.
type state struct {
	positive, negative bool
	status             code
}

// admitted reports whether the program goes on. It does when the password must
// be changed first.
func (s state) admitted() bool {
	return s.positive && (s.status == success || s.status == mustChange)
}

// run walks a stack as libpam's dispatcher does.
func run(steps []step, answer func(*Line) code) *trace {
	t := &trace{}
	t.walk(steps, answer)
	return t
}

func (t *trace) walk(steps []step, answer func(*Line) code) {
	onEntry := t.state
	for i := 0; i < len(steps); i++ {
		s := steps[i]
		if s.kind == substack && !s.broken {
			t.walk(s.inner, answer)
			continue
		}
		result := refused
		if !s.broken {
			result = answer(s.Line)
			t.events = append(t.events, event{s.Line, result})
		}
		act := s.control.on(result)
		t.take(act.verb, result, onEntry)
		if act.verb == die || act.verb == done && t.positive {
			return
		}
		if i += act.skip; i >= len(steps) {
			t.state = state{negative: true} // a jump out of the stack
		}
	}
}

func (s *state) take(v verb, result code, onEntry state) {
	switch v {
	case ok, done:
		if !s.negative && (!s.positive || s.status == success) {
			*s = state{positive: true, status: result}
		}
	case bad, die:
		*s = state{negative: true}
	case reset:
		*s = onEntry
	case ignore, jump:
	}
}

// count says how many of the events match.
func (t *trace) count(match func(event) bool) int {
	n := 0
	for _, e := range t.events {
		if match(e) {
			n++
		}
	}
	return n
}

func (t *trace) any(match func(event) bool) bool { return t.count(match) > 0 }

func asked(e event) bool    { return e.isBackend() }
func accepted(e event) bool { return e.isBackend() && e.result == success }

// unusual is a backend that said neither yes nor no, as when its server is down.
func unusual(e event) bool {
	return e.isBackend() && e.result != success && e.result != refused && e.result != mustChange
}

func ours(arg string) func(event) bool {
	return func(e event) bool { return e.IsOurs() && (arg == "" || e.Has(arg)) }
}

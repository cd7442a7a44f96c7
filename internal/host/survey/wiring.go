package survey

import (
	"path/filepath"
	"slices"

	"uwpolicy/internal/host/pamstack"
)

// Wiring says which services use the module. If the stacks can't be read it
// takes them to, so that the rules hold.
type Wiring struct {
	// Config is nil if the stacks can't be read.
	Config *pamstack.Config
	// Anywhere means that some service has the module.
	Anywhere bool
	// LeftOut are the services that are marked to go without it.
	LeftOut []string

	stacks map[pamstack.Type]Stack
	// entrances are the services that take a password, and sshd.
	entrances map[string]entrance
	// otherFactor means that some service has another module's second factor.
	otherFactor bool
	keytab      bool
}

// A Stack sorts the services that need the module in their stack of one type.
type Stack struct {
	Type               pamstack.Type
	Enforcing, Failing []string
}

// An entrance is what a service's auth stack asks for.
type entrance struct {
	password, ours, keyAndCode bool
	otherFactor                pamstack.Asking
}

var stackTypes = []pamstack.Type{pamstack.Auth, pamstack.Account, pamstack.Password, pamstack.Session}

func readWiring(etc string) (*Wiring, []string, error) {
	config, paths, err := pamstack.LoadFrom(etc)
	paths = append(paths, filepath.Join(etc, "krb5.keytab"))
	w := &Wiring{
		Config: config, Anywhere: true, keytab: hasKeytab(etc), stacks: map[pamstack.Type]Stack{},
		entrances: map[string]entrance{"sshd": {password: true, ours: true, keyAndCode: true}},
	}
	if err != nil {
		return w, paths, err
	}
	w.Anywhere = config.NamesModule()
	for _, t := range stackTypes {
		enforcing, failing := config.Coverage(t)
		w.stacks[t] = Stack{t, enforcing, failing}
	}
	for _, skip := range config.Skipped() {
		// A marked file may still include a shared one that has the module.
		if slices.ContainsFunc(stackTypes, func(t pamstack.Type) bool {
			return config.HoldsPasswords(skip.Service, t) && !config.Enforces(skip.Service, t)
		}) {
			w.LeftOut = append(w.LeftOut, skip.Service)
		}
	}
	auth := w.stacks[pamstack.Auth]
	for _, service := range slices.Concat(auth.Enforcing, auth.Failing, w.LeftOut, []string{"sshd"}) {
		if lines := config.Calls(service, pamstack.Auth); len(lines) > 0 {
			e := entrance{
				password:    config.HoldsPasswords(service, pamstack.Auth),
				ours:        slices.Contains(auth.Enforcing, service) || !slices.Contains(auth.Failing, service) && config.Enforces(service, pamstack.Auth),
				keyAndCode:  slices.ContainsFunc(lines, func(l *pamstack.Line) bool { return l.IsOurs() && l.Has("key") }),
				otherFactor: config.AsksSecondFactor(service),
			}
			w.entrances[service], w.otherFactor = e, w.otherFactor || e.otherFactor != pamstack.NeverAsks
		}
	}
	return w, paths, nil
}

// TakesKeyAndCode reports whether sshd's stack has the line that asks for a code after a key.
func (w *Wiring) TakesKeyAndCode() bool { return w.entrances["sshd"].keyAndCode }

// Stacks gives each type of stack, or none if they can't be read. sshd fails
// wherever it doesn't call PAM.
func (h *Host) Stacks() (stacks []Stack) {
	for _, t := range stackTypes {
		stack, found := h.Wiring().stacks[t]
		if !found {
			continue
		}
		if at := slices.Index(stack.Enforcing, "sshd"); at >= 0 && !h.SSH().UsesPAM() {
			stack.Enforcing, stack.Failing = slices.Delete(slices.Clone(stack.Enforcing), at, at+1), append(slices.Clip(stack.Failing), "sshd")
		}
		stacks = append(stacks, stack)
	}
	return stacks
}

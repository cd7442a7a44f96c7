package pamstack

import (
	"path/filepath"
	"slices"
)

// secondFactors are the modules known to ask for one.
var secondFactors = modules(`google_authenticator duo oath u2f yubico privacyidea rublon`)

// mainStacks need the module even where no known module holds the passwords.
var mainStacks = []Fault{
	{Service: "sshd", Type: Auth}, {Service: "sshd", Type: Account},
	{Service: "login", Type: Auth}, {Service: "login", Type: Account},
	{Service: "passwd", Type: Password},
}

// LoadFrom reads the configuration beside a folder that stands for /etc. It also
// gives the files and folders that it depends on, even with an error.
func LoadFrom(etc string) (*Config, []string, error) {
	paths := []string{filepath.Join(etc, "pam.d"), filepath.Join(filepath.Dir(etc), vendorDir)}
	config, err := load(paths[0], paths[1])
	if err != nil {
		return nil, paths, err
	}
	for name, file := range config.files {
		paths = append(paths, file.Path, filepath.Join(paths[1], name))
	}
	return config, paths, nil
}

// NamesModule reports whether any service's stack has the module.
func (c *Config) NamesModule() bool {
	return slices.ContainsFunc(c.Services(), func(service string) bool {
		return slices.ContainsFunc(types, func(t Type) bool { return slices.ContainsFunc(c.Calls(service, t), (*Line).IsOurs) })
	})
}

// BareMainStacks lists the stacks of sshd, login and passwd that lack the module.
// One that refuses everybody needs none, nor one that asks only for a second factor.
func (c *Config) BareMainStacks() (faults []Fault) {
	for _, main := range mainStacks {
		lines := c.Calls(main.Service, main.Type)
		settled := slices.ContainsFunc(lines, (*Line).enforces) ||
			slices.ContainsFunc(lines, (*Line).isSecondFactor) && !c.HoldsPasswords(main.Service, main.Type)
		open := slices.ContainsFunc(lines, func(l *Line) bool { return l.Name() != deny })
		if main.Problem = Missing; c.files[main.Service] != nil && open && !settled {
			faults = append(faults, main)
		}
	}
	return faults
}

// Coverage sorts the services that need the module in their stack of one type by
// whether it does its job there. A mark excuses any but the main stacks.
func (c *Config) Coverage(t Type) (enforcing, failing []string) {
	bare := c.BareMainStacks()
	verdicts := map[string]bool{}
	for _, service := range c.Services() {
		isBare := slices.ContainsFunc(bare, func(f Fault) bool { return f.Service == service && f.Type == t })
		if !isBare && len(c.anchors(service, t)) == 0 {
			continue
		}
		key := shape(c.stack(service, t))
		if _, seen := verdicts[key]; !seen {
			// Only logind can end a session.
			verdicts[key] = c.Enforces(service, t) && (t != Session || slices.ContainsFunc(c.Calls(service, t), isSystemd))
		}
		if verdicts[key] {
			enforcing = append(enforcing, service)
		} else {
			failing = append(failing, service)
		}
	}
	return enforcing, failing
}

// Asking says how surely a stack asks for another module's second factor.
type Asking int

// How surely.
const (
	NeverAsks Asking = iota
	MayAsk           // a condition, an argument or another line can spare someone
	AlwaysAsks
)

func (l *Line) isSecondFactor() bool { return slices.Contains(secondFactors, l.Name()) }

// AsksSecondFactor looks for a way through a service's auth stack on which every such module says no.
func (c *Config) AsksSecondFactor(service string) Asking {
	steps := c.stack(service, Auth)
	lines := slices.DeleteFunc(calls(steps), func(l *Line) bool { return !l.isSecondFactor() })
	if len(lines) == 0 {
		return NeverAsks
	}
	spared := slices.ContainsFunc(lines, func(l *Line) bool { return l.Has("nullok") || l.Has("nouserok") })
	err := explore(func(w *world) bool {
		spared = spared || run(steps, func(l *Line) code {
			if l.isSecondFactor() {
				return refused
			}
			return w.answer(l)
		}).admitted()
		return !spared
	}, steps)
	if spared || err != nil {
		return MayAsk
	}
	return AlwaysAsks
}

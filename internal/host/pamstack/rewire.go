package pamstack

import (
	"fmt"
	"slices"
)

// Rewire returns the configuration with the stock modules out and ours in
// every stack that needs it. It returns an error rather than a stack that it
// cannot show to be sound, and to decide logins as the old one did.
func (c *Config) Rewire() (*Config, error) {
	if err := c.canReplaceStock(); err != nil {
		return nil, err
	}
	return c.addOurs(c.withoutStock())
}

// WireBesideStock is Rewire, but the stock modules stay and refuse whom they did.
func (c *Config) WireBesideStock() (*Config, error) {
	next, err := c.addOurs(c)
	if err != nil {
		return nil, err
	}
	if err := SameVerdicts(c.doubtingStock(), next.doubtingStock()); err != nil {
		return nil, fmt.Errorf("cannot safely rewrite %w", err)
	}
	return next, nil
}

// doubtingStock disguises the stock modules, so that a simulation tries their
// refusals too.
func (c *Config) doubtingStock() *Config {
	twin := c.clone()
	for _, line := range twin.InUse() {
		if line.IsStock() {
			line.Module = "stock " + line.Name()
		}
	}
	return twin
}

// addOurs wires next, which is c with or without its stock modules.
func (c *Config) addOurs(next *Config) (*Config, error) {
	for _, f := range c.Inspect() {
		if f.Problem == Unreadable || f.Problem == Dangling {
			return nil, fmt.Errorf("cannot rewrite the %s stack of %s until %s is mended: %s", f.Type, f.Service, f.Path, f.Problem)
		}
	}
	baseline := c
	for _, t := range types {
		for _, path := range next.anchorFiles(t) {
			if !next.needsWiring(path, t) {
				continue
			}
			here := func(l *Line) bool { return l.Type == t && l.Path() == path }
			baseline = baseline.withoutOurs(here)
			next = next.withoutOurs(here).edit(func(draft *Config) { draft.wire(draft.at(path), t) })
		}
	}
	if err := SameVerdicts(baseline, next); err != nil {
		return nil, fmt.Errorf("cannot safely rewrite %w", err)
	}
	if faults := next.Inspect(); len(faults) > 0 {
		f := faults[0]
		return nil, fmt.Errorf("cannot safely rewrite the %s stack of %s (%s): even then, %s", f.Type, f.Service, f.Path, f.Problem)
	}
	return next, nil
}

// canReplaceStock fails if a stock module protects passwords that ours would not.
func (c *Config) canReplaceStock() error {
	for _, service := range c.Services() {
		for _, t := range []Type{Auth, Password} {
			lines := c.unmarkedCalls(service, t)
			if at := slices.IndexFunc(lines, (*Line).IsStock); at >= 0 && len(c.anchors(service, t)) == 0 {
				return fmt.Errorf("cannot replace %s at %s: no module in the %s stack of %s is known to hold accounts' passwords",
					lines[at].Name(), lines[at].Place(), t, service)
			}
		}
	}
	return nil
}

func (c *Config) withoutStock() *Config {
	inUse := map[string]bool{}
	for _, line := range c.InUse() {
		inUse[line.Path()] = true
	}
	askedForOld := slices.ContainsFunc(c.InUse(), (*Line).asksForOldPassword)
	return c.retire(func(l *Line) bool { return l.IsStock() && inUse[l.Path()] }).edit(func(draft *Config) {
		for _, line := range draft.InUse() {
			if line.Remembers() {
				line.dropArgs(isRemember)
			}
			// It must now ask for the old password itself.
			if at := slices.Index(line.Args, "use_first_pass"); askedForOld && at >= 0 && line.Type == Password && line.isBackend() {
				line.setArgs(slices.Replace(slices.Clone(line.Args), at, at+1, "try_first_pass"))
			}
		}
	})
}

func (l *Line) asksForOldPassword() bool {
	return l.Name() == Passwdqc && (l.Has("ask_oldauthtok") || l.Has("ask_oldauthtok=update"))
}

// anchorFiles lists the files that may need the module, the shared ones first:
// mending one of those often mends every service.
func (c *Config) anchorFiles(t Type) []string {
	var shared, services []string
	for _, service := range c.Services() {
		for _, anchor := range slices.Backward(c.anchors(service, t)) {
			list := &shared
			if anchor.file == c.files[service] {
				list = &services
			}
			if !slices.Contains(*list, anchor.Path()) {
				*list = append(*list, anchor.Path())
			}
		}
	}
	return append(shared, slices.DeleteFunc(services, func(path string) bool { return slices.Contains(shared, path) })...)
}

// needsWiring reports whether a file is unsound, both alone and in some service.
func (c *Config) needsWiring(path string, t Type) bool {
	if inspect(c.expand(c.at(path), t), t) == "" {
		return false
	}
	return slices.ContainsFunc(c.Services(), func(service string) bool {
		return slices.ContainsFunc(c.anchors(service, t), func(l *Line) bool { return l.Path() == path }) &&
			inspect(c.expand(c.files[service], t), t) != ""
	})
}

func (c *Config) at(path string) *File {
	files := c.all()
	return files[slices.IndexFunc(files, func(f *File) bool { return f.Path == path })]
}

package pamstack

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// Mark is the comment that keeps the module out of a service's file. The rest
// of its line is the reason.
const Mark = "# uwpolicy: skip"

var markPattern = regexp.MustCompile(`(?i)^[ \t]*#+[ \t]*uwpolicy[ \t]*:[ \t]*skip(?:[\s:,.]|$)[ \t:,-]*(.*)`)

// A Skip is a service that an administrator has marked to go without the module.
type Skip struct {
	Service string
	Reason  string // may be empty
	Place   string // FILE:LINE of the mark
}

// Skipped lists the services whose file has the Mark, or whose passwords are
// checked in a file that has it. Inspect finds no fault in them, and Rewire adds
// and removes nothing there. One that includes a shared file still runs what
// that file holds: see Enforces.
func (c *Config) Skipped() []Skip {
	var skips []Skip
	for _, service := range c.Services() {
		mark := c.files[service].mark
		for _, t := range types {
			for _, line := range calls(c.expand(c.files[service], t)) {
				if line.isBackend() {
					mark = cmp.Or(mark, line.file.mark)
				}
			}
		}
		if mark != nil {
			skips = append(skips, Skip{service, strings.TrimSpace(markPattern.FindStringSubmatch(mark.raw)[1]), mark.Place()})
		}
	}
	return skips
}

// markOver returns the mark that covers a line when the service runs it, or nil.
func (c *Config) markOver(service string, line *Line) *Line {
	return cmp.Or(c.files[service].mark, line.file.mark)
}

func (c *Config) unmarkedCalls(service string, t Type) []*Line {
	return slices.DeleteFunc(calls(c.expand(c.files[service], t)), func(l *Line) bool { return c.markOver(service, l) != nil })
}

// HoldsPasswords reports whether a service's stack has a module that checks,
// ages or changes accounts' passwords.
func (c *Config) HoldsPasswords(service string, t Type) bool {
	return slices.ContainsFunc(c.Calls(service, t), (*Line).isBackend)
}

// Enforces reports whether the module is in the stack that a service really
// runs, and placed so that it can do its job. Marks make no difference.
func (c *Config) Enforces(service string, t Type) bool { return inspect(c.stack(service, t), t) == "" }

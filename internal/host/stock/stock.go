// Package stock reads the settings and state of pam_pwquality, pam_pwhistory,
// pam_faillock and login.defs, and says what they mean as uwpolicy rules.
package stock

import (
	"errors"
	"io/fs"
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
)

// A Want is a rule that a setting asks for.
type Want struct {
	Rule  string
	Class enforce.Class // empty for everyone
	Value any           // an int, a time.Duration, true or a []string
	From  Setting
}

// A Loss is a setting, or the part of one, that no rule expresses.
type Loss struct {
	From Setting `json:"setting"`
	Why  string  `json:"why"`
}

// Settings are what the stock modules ask for, and where they keep their state.
type Settings struct {
	Wants  []Want
	Losses []Loss

	root      string
	histories []string // opasswd files
	lockouts  []lockout
}

// Read gathers the settings of the modules on the given lines, built-in
// defaults included. With everything set, it also reads login.defs, and what
// is written for modules that no line calls. root is "" outside tests.
func Read(root string, lines []*pamstack.Line, everything bool) (*Settings, error) {
	s := &Settings{root: root}
	for _, m := range []module{pwquality, pwhistory, faillock} {
		used := slices.DeleteFunc(slices.Clone(lines), func(l *pamstack.Line) bool {
			return l.Name() != m.name || l.Type != m.stack
		})
		if len(used) == 0 && !everything {
			continue
		}
		views, err := s.views(m, used)
		if err != nil {
			return nil, err
		}
		for _, view := range views {
			m.translate(s, view)
		}
	}
	for _, line := range lines {
		if line.Remembers() {
			s.translateUnix(fromArgs(line))
		}
	}
	if everything {
		defs, err := s.readFile("/etc/login.defs")
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		s.translateLoginDefs(defs)
	}
	return s, nil
}

func (s *Settings) want(rule string, value any, from Setting) {
	s.wantFor("", rule, value, from)
}

func (s *Settings) wantFor(class enforce.Class, rule string, value any, from Setting) {
	if !slices.ContainsFunc(s.Wants, func(w Want) bool { return w.Rule == rule && w.From == from }) {
		s.Wants = append(s.Wants, Want{rule, class, value, from})
	}
}

func (s *Settings) lose(from Setting, why string) {
	if loss := (Loss{from, why}); !slices.Contains(s.Losses, loss) {
		s.Losses = append(s.Losses, loss)
	}
}

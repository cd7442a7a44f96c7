// Package stock reads the settings and state of pam_pwquality, pam_passwdqc,
// pam_pwhistory, pam_faillock, pam_unix and login.defs, and says what they mean
// as uwpolicy rules.
package stock

import (
	"errors"
	"io/fs"
	"reflect"
	"slices"

	"uwpolicy/internal/host/pamstack"
)

// A Want is a rule that a setting asks for.
type Want struct {
	Rule  string
	For   string // a table below [rules], or empty for everyone
	Value any    // an int, a time.Duration, true, a string, a []string or a Table
	From  Setting
	// With is a rule that qualifies this one, as a window does a count of failures.
	With *Want
}

// A Table is a rule's value that has several numbers.
type Table []Entry

// An Entry is one number of a Table.
type Entry struct {
	Key   string
	Value int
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
	// Notes are sentences on how the rules reach further than the settings did.
	Notes []string

	root      string
	histories []string // opasswd files
	lockouts  []lockout
}

// Read gathers the settings of the modules on the given lines, built-in
// defaults included. With everything set, it also reads login.defs, and what
// is written for modules that no line calls. root is "" outside tests.
func Read(root string, lines []*pamstack.Line, everything bool) (*Settings, error) {
	s := &Settings{root: root}
	for _, m := range []module{pwquality, passwdqc, pwhistory, faillock} {
		used := slices.DeleteFunc(slices.Clone(lines), func(l *pamstack.Line) bool {
			return l.Name() != m.name || l.Type != m.stack
		})
		if len(used) == 0 && (!everything || m.file == "") {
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
		if line.Name() == pamstack.Unix {
			s.translateUnix(line, everything)
		}
	}
	if everything {
		defs, err := s.readFile("/etc/login.defs")
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		s.translateLoginDefs(viewOf(defs))
	}
	s.dropRepeats()
	return s, nil
}

func (s *Settings) want(rule string, value any, from Setting) {
	s.Wants = append(s.Wants, Want{Rule: rule, Value: value, From: from})
}

func (s *Settings) wantWith(rule string, value any, from Setting, qualifier Want) {
	s.Wants = append(s.Wants, Want{Rule: rule, Value: value, From: from, With: &qualifier})
}

// narrowToLocalUsers applies a view's local_users_only to the wants from first on.
func (s *Settings) narrowToLocalUsers(v view, first int) {
	if !v.has("local_users_only") {
		return
	}
	for i := first; i < len(s.Wants); i++ {
		if s.Wants[i].For == "" {
			s.Wants[i].For = "local_users"
		}
	}
	s.note(v["local_users_only"].String() + " spares directory accounts that module's settings, as before, but not the standard.")
}

// dropRepeats is for the several lines that read one file.
func (s *Settings) dropRepeats() {
	var distinct []Want
	for _, want := range s.Wants {
		if !slices.ContainsFunc(distinct, func(other Want) bool { return reflect.DeepEqual(want, other) }) {
			distinct = append(distinct, want)
		}
	}
	s.Wants = distinct
}

func (s *Settings) note(sentence string) {
	if !slices.Contains(s.Notes, sentence) {
		s.Notes = append(s.Notes, sentence)
	}
}

func (s *Settings) lose(from Setting, why string) {
	if loss := (Loss{from, why}); !slices.Contains(s.Losses, loss) {
		s.Losses = append(s.Losses, loss)
	}
}

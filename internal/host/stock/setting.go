package stock

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/host/pamstack"
)

const maxConfigBytes = 1 << 20

// A Setting is one option of a stock module.
type Setting struct {
	Name   string `json:"name"`
	Value  string `json:"value"`
	Source string `json:"source"` // FILE:LINE, or the module's default
}

func (s Setting) String() string {
	if s.Value == "" {
		return fmt.Sprintf("%s (%s)", s.Name, s.Source)
	}
	return fmt.Sprintf("%s=%s (%s)", s.Name, s.Value, s.Source)
}

// A view is the settings that one module line runs with, by lower-case name.
type view map[string]Setting

func (v view) has(name string) bool { return v[name].Name != "" }

// A module describes where one stock module gets its settings.
type module struct {
	name      string
	stack     pamstack.Type
	file      string // below /etc/security
	dropIns   bool   // FILE.d/*.conf is read first
	defaults  string
	known     string            // the other options that translate reads, and those that change no verdict
	lost      map[string]string // the options that have no equal, and why
	translate func(*Settings, view)
}

// views gives one view for each line or, with no line, that of the files alone.
func (s *Settings) views(m module, lines []*pamstack.Line) ([]view, error) {
	var views []view
	for _, line := range lines {
		views = append(views, fromArgs(line))
	}
	if len(views) == 0 {
		views = []view{{}}
	}
	written := view{}
	for i, args := range views {
		files, err := s.readConfig(m, args["conf"].Value)
		if err != nil {
			return nil, err
		}
		maps.Copy(files, args)
		maps.Copy(written, files)
		views[i] = files
	}
	defaults := parse(strings.ReplaceAll(m.defaults, " ", "\n"), "")
	s.listLost(m, written, defaults)
	for _, v := range views {
		for name, setting := range defaults {
			// People give an option on one of pam_faillock's lines and mean it for all.
			if setting.Source = "the default of " + m.name; written.has(name) {
				setting = written[name]
			}
			if !v.has(name) && len(lines) > 0 {
				v[name] = setting
			}
		}
	}
	return views, nil
}

func (s *Settings) listLost(m module, written, defaults view) {
	for _, name := range slices.Sorted(maps.Keys(written)) {
		switch why, isLost := m.lost[name]; {
		case isLost:
			s.lose(written[name], why)
		case !defaults.has(name) && !slices.Contains(strings.Fields(m.known), name):
			s.lose(written[name], m.name+" has no such option")
		}
	}
}

// readConfig reads the file that conf= names, or else the module's usual ones.
// A file in /etc hides the vendor's of the same name.
func (s *Settings) readConfig(m module, named string) (view, error) {
	if named != "" {
		return s.readFile(named)
	}
	folders := []string{"/usr/lib/security", "/usr/etc/security", "/etc/security"}
	dropIns := map[string]string{}
	for _, folder := range folders {
		found, _ := filepath.Glob(filepath.Join(s.root+folder, m.file+".d", "*.conf")) // the pattern is sound
		for _, path := range found {
			dropIns[filepath.Base(path)] = strings.TrimPrefix(path, s.root)
		}
	}
	merged := view{}
	for _, name := range slices.Sorted(maps.Keys(dropIns)) {
		if settings, err := s.readFile(dropIns[name]); err != nil {
			return nil, err
		} else if m.dropIns {
			maps.Copy(merged, settings)
		}
	}
	for _, folder := range slices.Backward(folders) {
		settings, err := s.readFile(filepath.Join(folder, m.file))
		if !errors.Is(err, fs.ErrNotExist) {
			maps.Copy(merged, settings)
			return merged, err
		}
	}
	return merged, nil
}

func (s *Settings) readFile(path string) (view, error) {
	text, err := textfile.ReadFile(s.root+path, maxConfigBytes)
	return parse(string(text), path), err
}

// parse reads lines of NAME, NAME VALUE or NAME = VALUE. The last of a name wins.
func parse(text, path string) view {
	settings, number := view{}, 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		settings.add(line, fmt.Sprintf("%s:%d", path, number))
	}
	return settings
}

func fromArgs(line *pamstack.Line) view {
	settings := view{}
	for _, arg := range line.Args {
		settings.add(strings.Trim(arg, "[]"), line.Place())
	}
	return settings
}

func (v view) add(text, source string) {
	text = strings.TrimSpace(text)
	end := strings.IndexFunc(text+" ", func(r rune) bool { return r == '=' || unicode.IsSpace(r) })
	if end == 0 {
		return
	}
	value := strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(text[end:]), "="))
	v[strings.ToLower(text[:end])] = Setting{text[:end], strings.Trim(value, `"'`), source}
}

// number returns a setting's value, if it is set. One that is no number is
// listed as lost.
func (s *Settings) number(setting Setting) (int, bool) {
	if setting.Name == "" {
		return 0, false
	}
	n, err := strconv.ParseInt(setting.Value, 10, 32)
	if err != nil {
		s.lose(setting, "its value is not a whole number")
	}
	return int(n), err == nil
}

// positive is number for the many settings that 0 switches off.
func (s *Settings) positive(setting Setting) (int, bool) {
	n, valid := s.number(setting)
	return n, valid && n > 0
}

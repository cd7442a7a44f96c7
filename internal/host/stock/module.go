package stock

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"uwpolicy/internal/host/pamstack"
)

// A module describes where one stock module gets its settings.
type module struct {
	name  string
	stack pamstack.Type

	file           string // below /etc/security
	dropIns        bool   // FILE.d/*.conf is read first
	stopsAtMistake bool   // it reads its files no further than the first bad line
	includeOption  string // names a file whose settings stand in its place

	defaults  string
	numbers   string            // the options that take a whole number
	known     string            // the others, those that change no verdict included
	lost      map[string]string // the options that have no equal, and why
	translate func(*Settings, view)
}

// mistakeIn says why the module rejects a setting, or "".
func (m module) mistakeIn(setting Setting) string {
	name := setting.key()
	_, isNumber := setting.number()
	switch takesNumber := slices.Contains(strings.Fields(m.numbers), name); {
	case takesNumber && !isNumber:
		return notANumber
	case !takesNumber && m.lost[name] == "" && !slices.Contains(strings.Fields(m.known), name):
		return m.name + " has no such option"
	}
	return ""
}

// views gives one view for each line or, with no line, that of the files alone.
func (s *Settings) views(m module, lines []*pamstack.Line) ([]view, error) {
	if len(lines) == 0 {
		files, err := s.readConfig(m, "")
		return []view{s.soundView(m, files)}, err
	}
	var views, cutShort []view
	written := view{}
	for _, line := range lines {
		args, err := s.include(m, arguments(line), 0)
		if err != nil {
			return nil, err
		}
		files, err := s.readConfig(m, viewOf(args)["conf"].Value)
		if err != nil {
			return nil, err
		}
		v := s.soundView(m, slices.Concat(files, args))
		maps.Copy(written, v)
		views = append(views, v)
		if at := slices.IndexFunc(files, func(f Setting) bool { return m.mistakeIn(f) != "" }); m.stopsAtMistake && at >= 0 && at < len(files)-1 {
			s.lose(files[at], m.name+" reads no further, so the settings after it had no effect; the stricter of the two readings is kept")
			cutShort = append(cutShort, s.soundView(m, slices.Concat(files[:at], args)))
		}
	}
	for name, setting := range viewOf(parse(strings.ReplaceAll(m.defaults, " ", "\n"), "")) {
		setting.Source = "the default of " + m.name
		fillIn(cutShort, name, setting)
		// People give an option on one of pam_faillock's lines and mean it for all.
		if m.stack == pamstack.Auth && written.has(name) {
			setting = written[name]
		}
		fillIn(views, name, setting)
	}
	// What is in effect comes first, and so wins a key that holds one value.
	return append(cutShort, views...), nil
}

func fillIn(views []view, name string, setting Setting) {
	for _, v := range views {
		if !v.has(name) {
			v[name] = setting
		}
	}
}

// soundView leaves out, and lists, what the module rejects.
func (s *Settings) soundView(m module, settings []Setting) view {
	v := view{}
	for _, setting := range settings {
		if mistake := m.mistakeIn(setting); mistake != "" {
			s.lose(setting, mistake)
			continue
		}
		if why := m.lost[setting.key()]; why != "" {
			s.lose(setting, why)
		}
		v[setting.key()] = setting
	}
	return v
}

func (s *Settings) include(m module, settings []Setting, depth int) ([]Setting, error) {
	const deepest = 4
	var all []Setting
	for _, setting := range settings {
		if setting.key() != m.includeOption {
			all = append(all, setting)
			continue
		}
		if depth == deepest {
			return nil, fmt.Errorf("%s: files include each other more than %d deep", setting, deepest)
		}
		inner, err := s.readFile(setting.Value)
		if err == nil {
			inner, err = s.include(m, inner, depth+1)
		}
		if err != nil {
			return nil, err
		}
		all = append(all, inner...)
	}
	return all, nil
}

// readConfig reads the file that conf= names, or else the module's usual ones.
// A file in /etc hides the vendor's of the same name.
func (s *Settings) readConfig(m module, named string) (all []Setting, err error) {
	switch {
	case m.file == "":
		return nil, nil
	case named != "" && m.mistakeIn(Setting{Name: "conf"}) == "":
		return s.readFile(named)
	}
	folders := []string{"/usr/lib/security", "/usr/etc/security", "/etc/security"}
	dropIns := map[string]string{}
	for _, folder := range folders {
		found, _ := filepath.Glob(filepath.Join(s.root+folder, m.file+".d", "*.conf")) // the pattern is sound
		for _, path := range found {
			if m.dropIns {
				dropIns[filepath.Base(path)] = strings.TrimPrefix(path, s.root)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(dropIns)) {
		settings, err := s.readFile(dropIns[name])
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // a dangling link is passed over
			return nil, err
		}
		all = append(all, settings...)
	}
	for _, folder := range slices.Backward(folders) {
		settings, err := s.readFile(filepath.Join(folder, m.file))
		if !errors.Is(err, fs.ErrNotExist) {
			return append(all, settings...), err
		}
	}
	return all, nil
}

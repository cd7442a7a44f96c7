package stock

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/host/pamstack"
)

const (
	maxConfigBytes = 1 << 20
	notANumber     = "its value is not a whole number"
)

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

func (s Setting) key() string { return strings.ToLower(s.Name) }

func (s Setting) number() (n int, valid bool) {
	wide, err := strconv.ParseInt(s.Value, 10, 32)
	if err != nil {
		return 0, false
	}
	return int(wide), true
}

// A view is the settings that one module line runs with, by lower-case name.
type view map[string]Setting

// viewOf lets the last of a name win.
func viewOf(settings []Setting) view {
	v := view{}
	for _, setting := range settings {
		v[setting.key()] = setting
	}
	return v
}

func (v view) has(name string) bool { return v[name].Name != "" }

// number returns 0 for a setting that is absent.
func (v view) number(name string) (n int, set bool) { return v[name].number() }

func (s *Settings) readFile(path string) ([]Setting, error) {
	text, err := textfile.ReadFile(s.root+path, maxConfigBytes)
	return parse(string(text), path), err
}

// parse reads lines of NAME, NAME VALUE or NAME = VALUE.
func parse(text, path string) (settings []Setting) {
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		settings = appendSetting(settings, line, fmt.Sprintf("%s:%d", path, number))
	}
	return settings
}

func arguments(line *pamstack.Line) (settings []Setting) {
	for _, arg := range line.Args {
		settings = appendSetting(settings, strings.Trim(arg, "[]"), line.Place())
	}
	return settings
}

func appendSetting(settings []Setting, text, source string) []Setting {
	text = strings.TrimSpace(text)
	end := strings.IndexFunc(text+" ", func(r rune) bool { return r == '=' || unicode.IsSpace(r) })
	if end == 0 {
		return settings
	}
	value := strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(text[end:]), "="))
	return append(settings, Setting{text[:end], strings.Trim(value, `"'`), source})
}

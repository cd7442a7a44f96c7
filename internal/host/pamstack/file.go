// Package pamstack reads PAM configuration as libpam does, simulates its
// control flow, and rewrites it without changing who gets in.
package pamstack

import (
	"fmt"
	"path"
	"slices"
	"strings"
)

// A Type is one of PAM's four stacks.
type Type string

// The stacks.
const (
	Auth     Type = "auth"
	Account  Type = "account"
	Password Type = "password"
	Session  Type = "session"
)

var types = []Type{Auth, Account, Password, Session}

type lineKind int

const (
	remark lineKind = iota // blank, or only a comment
	call
	include
	substack
	malformed // libpam makes it fail
)

// A Line is one entry of a file, with its continuation lines.
type Line struct {
	Type   Type   // empty for a remark, for @include, and where the first word is no type
	Module string // as written; for an include, the file
	Args   []string

	kind    lineKind
	control control
	file    *File
	number  int

	// The text is kept, so that an untouched line is written back as it was.
	// pam-auth-update also knows its own lines by their spacing.
	raw, head, gap, comment string
	edited, removed         bool
}

// A File is one file of /etc/pam.d.
type File struct {
	Path string

	lines    []*Line
	mark     *Line // the comment that keeps the module out, or nil
	end      *Line // where a jump past the last line lands
	original string
}

const blanks = " \t\n"

// Parse reads a file. Like libpam it accepts anything: a line that makes no
// sense becomes one that always fails.
func Parse(path, text string) *File {
	file := &File{Path: path, original: text}
	file.end = &Line{file: file, removed: true}
	physical := slices.Collect(strings.Lines(text))
	for at := 0; at < len(physical); {
		logical, comment, used := joinContinued(physical[at:])
		line := parseLine(logical)
		line.raw = strings.Join(physical[at:at+used], "")
		line.file, line.number, line.comment = file, at+1, comment
		file.lines = append(file.lines, line)
		if file.mark == nil && markPattern.MatchString(line.raw) {
			file.mark = line
		}
		at += used
	}
	return file
}

// joinContinued assembles the first entry and says how many lines it took.
func joinContinued(physical []string) (logical, comment string, used int) {
	var joined strings.Builder
	for i, text := range physical {
		code, note, commented := strings.Cut(text, "#")
		code = strings.TrimRight(code, blanks)
		switch {
		case code == "" && i > 0:
		case commented:
			return joined.String() + code, " #" + strings.TrimRight(note, "\n"), i + 1
		case strings.HasSuffix(code, `\`):
			joined.WriteString(strings.TrimSuffix(code, `\`) + " ")
		default:
			return joined.String() + code, "", i + 1
		}
	}
	return joined.String(), "", len(physical)
}

func parseLine(text string) *Line {
	words, gaps := split(text)
	if len(words) == 0 {
		return &Line{}
	}
	if strings.EqualFold(words[0], "@include") && len(words) > 1 {
		return &Line{kind: include, Module: words[1]}
	}
	line := &Line{Type: Type(strings.ToLower(strings.TrimPrefix(words[0], "-"))), kind: malformed}
	if !slices.Contains(types, line.Type) {
		return &Line{kind: malformed}
	}
	if len(words) < 3 {
		return line
	}
	line.head, line.gap = gaps[0]+words[0]+gaps[1], gaps[2]
	line.Module, line.Args = words[2], words[3:]
	switch strings.ToLower(words[1]) {
	case "include":
		line.kind = include
	case "substack":
		line.kind = substack
	default:
		line.kind, line.control = call, parseControl(words[1])
	}
	return line
}

// split returns the words, each with the space before it. Square brackets
// hold a word together.
func split(text string) (words, gaps []string) {
	for {
		rest := strings.TrimLeft(text, blanks)
		if rest == "" {
			return words, gaps
		}
		end := wordEnd(rest)
		words, gaps = append(words, rest[:end]), append(gaps, text[:len(text)-len(rest)])
		text = rest[end:]
	}
}

func wordEnd(text string) int {
	bracketed := text[0] == '['
	for i := 1; i < len(text); i++ {
		if bracketed && text[i] == ']' && text[i-1] != '\\' {
			return i + 1
		}
		if !bracketed && strings.IndexByte(blanks, text[i]) >= 0 {
			return i
		}
	}
	return len(text)
}

// Name is the module's file name, without its folder.
func (l *Line) Name() string { return path.Base(l.Module) }

// Path is the file that holds the line.
func (l *Line) Path() string { return l.file.Path }

// Place cites the line as FILE:NUMBER.
func (l *Line) Place() string { return fmt.Sprintf("%s:%d", l.file.Path, l.number) }

// Has reports whether the module is given the argument.
func (l *Line) Has(arg string) bool { return slices.Contains(l.Args, arg) }

func (l *Line) text() string {
	if !l.edited {
		return l.raw
	}
	call := strings.Join(append([]string{l.Module}, l.Args...), " ")
	return l.head + l.control.text + l.gap + call + l.comment + "\n"
}

// Text is the file's content, edits included.
func (f *File) Text() string {
	var out strings.Builder
	open := false
	for _, line := range f.lines {
		if line.removed {
			continue
		}
		if open {
			out.WriteByte('\n')
		}
		text := line.text()
		out.WriteString(text)
		open = !strings.HasSuffix(text, "\n")
	}
	return out.String()
}

// Calls lists the file's own module lines.
func (f *File) Calls() []*Line {
	return slices.DeleteFunc(slices.Clone(f.lines), func(l *Line) bool { return l.kind != call })
}

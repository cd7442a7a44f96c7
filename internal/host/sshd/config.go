// Package sshd says which logins sshd's settings accept for an account.
//
// `sshd -T -C` answers for one account and one address at a time, needs the host
// keys, and fails until sshd has started. So this package reads the few
// settings that matter itself, and a host test holds it to sshd's answers.
package sshd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// mostDepth is sshd's limit on nested files. mostLines stops files that include
// each other many times over.
const (
	mostDepth = 16
	mostLines = 200_000
)

// defaults are the settings that are read, with OpenSSH's values.
var defaults = map[string][]string{
	"usepam":                       {"no"},
	"passwordauthentication":       {"yes"},
	"kbdinteractiveauthentication": {"yes"},
	"pubkeyauthentication":         {"yes"},
	"hostbasedauthentication":      {"no"},
	"gssapiauthentication":         {"no"},
	"permitemptypasswords":         {"no"},
	"permitrootlogin":              {"prohibit-password"},
	"authenticationmethods":        {"any"},
	"authorizedkeysfile":           {".ssh/authorized_keys", ".ssh/authorized_keys2"},
	"authorizedkeyscommand":        {"none"},
	"trustedusercakeys":            {"none"},
	"forcecommand":                 {"none"},
	"refuseconnection":             {"no"},
	"allowusers":                   nil,
	"denyusers":                    nil,
	"allowgroups":                  nil,
	"denygroups":                   nil,
}

var formerNames = map[string]string{
	"challengeresponseauthentication": "kbdinteractiveauthentication",
	"skeyauthentication":              "kbdinteractiveauthentication",
	"dsaauthentication":               "pubkeyauthentication",
}

// A Config is sshd_config with all that it includes. It is safe for concurrent use.
type Config struct {
	// Paths are the files and folders that it depends on.
	Paths []string
	// Found is false if the host has no sshd_config.
	Found bool

	// blocks[0] holds what stands outside any Match.
	blocks []*block
	// situations are the different sets of blocks that connections can meet.
	situations [][]bool
	byBlocks   sync.Map
}

// A block is the settings under one Match line.
type block struct {
	criteria []criterion
	// within is the block whose Include holds this one.
	within   *block
	settings map[string][]string
}

// Read reads the first of the files that exists. With none, or on an error, it
// gives a server that takes keys, and passwords through PAM: another may be running.
func Read(files ...string) (*Config, error) {
	r := reader{Config: &Config{Paths: files, blocks: []*block{{}}}, folder: filepath.Dir(files[0])}
	var err error
	for _, file := range files {
		if _, statErr := os.Stat(file); !errors.Is(statErr, fs.ErrNotExist) {
			r.Found, err = true, r.read(file, r.blocks[0], 0)
			break
		}
	}
	if err == nil {
		r.situations, err = situationsOf(r.blocks)
	}
	if !r.Found || err != nil {
		r.blocks, r.situations = []*block{{settings: map[string][]string{"usepam": {"yes"}}}}, [][]bool{{true}}
	}
	return r.Config, err
}

// UsesPAM reports whether sshd calls PAM at all.
func (c *Config) UsesPAM() bool { return settings{c.blocks[0].settings}.on("usepam") }

type reader struct {
	*Config
	folder string
	lines  int
}

func (r *reader) read(file string, within *block, depth int) error {
	if depth > mostDepth {
		return fmt.Errorf("%s: the Include lines are nested too deeply", file)
	}
	text, err := os.ReadFile(file) //nolint:gosec // the host's own settings
	if err != nil {
		return err
	}
	current := r.carryOn(within)
	for line := range strings.Lines(string(text)) {
		if r.lines++; r.lines > mostLines {
			return fmt.Errorf("%s: there are over %d lines", file, mostLines)
		}
		switch keyword, values := split(line); keyword {
		case "match":
			current = &block{criteria: parseCriteria(values), within: within}
			r.blocks = append(r.blocks, current)
		case "include":
			if err := r.include(values, current, depth); err != nil {
				return err
			}
			current = r.carryOn(current)
		default:
			current.set(keyword, values)
		}
	}
	return nil
}

// carryOn continues a Match in a new block, so that blocks stay in the order of their lines.
func (r *reader) carryOn(b *block) *block {
	if b == r.blocks[0] {
		return b
	}
	r.blocks = append(r.blocks, &block{within: b})
	return r.blocks[len(r.blocks)-1]
}

func (r *reader) include(patterns []string, within *block, depth int) error {
	for _, pattern := range patterns {
		if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(r.folder, pattern)
		}
		files, _ := filepath.Glob(pattern) // a bad pattern matches nothing
		// Unlike glob(3), Go's lets a wildcard match a leading dot.
		files = slices.DeleteFunc(files, func(file string) bool {
			return strings.HasPrefix(filepath.Base(file), ".") && !strings.HasPrefix(filepath.Base(pattern), ".")
		})
		r.Paths = append(append(r.Paths, filepath.Dir(pattern)), files...)
		for _, file := range files {
			if err := r.read(file, within, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// set keeps the first value of a setting, and adds to the lists of users and groups.
func (b *block) set(keyword string, values []string) {
	if name, renamed := formerNames[keyword]; renamed {
		keyword = name
	}
	usual, known := defaults[keyword]
	if !known || len(values) == 0 || usual != nil && b.settings[keyword] != nil {
		return
	}
	if b.settings == nil {
		b.settings = map[string][]string{}
	}
	b.settings[keyword] = append(b.settings[keyword], values...)
}

// split gives a line's keyword in lower case, and its words without their quotes.
func split(line string) (keyword string, values []string) {
	const space = " \t\r\n\f"
	line = strings.Trim(line, space)
	end := strings.IndexAny(line, space+"=")
	if end < 0 {
		return "", nil
	}
	keyword = strings.ToLower(strings.Trim(line[:end], `"`))
	rest := strings.TrimPrefix(strings.TrimLeft(line[end:], space), "=")
	for {
		if rest = strings.TrimLeft(rest, space); rest == "" || rest[0] == '#' {
			return keyword, values
		}
		var word string
		word, rest = firstWord(rest)
		values = append(values, word)
	}
}

func firstWord(text string) (word, rest string) {
	var (
		kept  []byte
		quote byte
	)
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text) && (strings.IndexByte(`"'\`, text[i+1]) >= 0 || quote == 0 && text[i+1] == ' '):
			i++
			kept = append(kept, text[i])
		case quote == 0 && (c == ' ' || c == '\t'):
			return string(kept), text[i:]
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote != 0 && c == quote:
			quote = 0
		default:
			kept = append(kept, c)
		}
	}
	return string(kept), ""
}

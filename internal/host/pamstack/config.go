package pamstack

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Dir is where a host's PAM configuration lives. Its files hide those of the
// same name in vendorDir.
const (
	Dir       = "/etc/pam.d"
	vendorDir = "/usr/lib/pam.d"
)

// maxDepth is libpam's limit on nested files. maxSteps stops files that
// include each other from growing without bound.
const (
	maxDepth = 16
	maxSteps = 2000
)

// A Config is every PAM file of a host.
type Config struct {
	files map[string]*File // by name; names that link to one file share it
}

// New makes a Config of file names and their content.
func New(texts map[string]string) *Config {
	config := &Config{files: map[string]*File{}}
	for name, text := range texts {
		config.files[name] = Parse(filepath.Join(Dir, name), text)
	}
	return config
}

// Load reads this host's configuration.
func Load() (*Config, error) { return load(Dir, vendorDir) }

func load(dir, vendor string) (*Config, error) {
	config := &Config{files: map[string]*File{}}
	for _, folder := range []string{dir, vendor} {
		entries, err := os.ReadDir(folder)
		if err != nil && (folder == dir || !errors.Is(err, fs.ErrNotExist)) {
			return nil, err
		}
		for _, entry := range entries {
			if err := config.read(entry.Name(), filepath.Join(folder, entry.Name())); err != nil {
				return nil, err
			}
		}
	}
	for _, file := range config.all() {
		// An edit to a vendor's file is saved as the copy that hides it.
		if filepath.Dir(file.Path) == vendor {
			file.Path = filepath.Join(dir, filepath.Base(file.Path))
		}
	}
	return config, nil
}

// read adds a file, and those that it includes by a full path.
func (c *Config) read(name, path string) error {
	target, err := filepath.EvalSymlinks(path)
	if c.files[name] != nil || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return err
	}
	for _, known := range c.files {
		if known.Path == target {
			c.files[name] = known
			return nil
		}
	}
	text, err := os.ReadFile(target)
	if err != nil {
		return fmt.Errorf("cannot read the PAM stack: %w", err)
	}
	c.files[name] = Parse(target, string(text))
	for _, line := range c.files[name].lines {
		if line.nests() && filepath.IsAbs(line.Module) {
			if err := c.read(line.Module, line.Module); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Line) nests() bool { return l.kind == include || l.kind == substack }

func (c *Config) names() []string { return slices.Sorted(maps.Keys(c.files)) }

func (c *Config) all() []*File {
	var files []*File
	for _, name := range c.names() {
		if !slices.Contains(files, c.files[name]) {
			files = append(files, c.files[name])
		}
	}
	return files
}

// clone parses the text afresh, so every check sees what libpam would.
func (c *Config) clone() *Config {
	twin, copies := &Config{files: map[string]*File{}}, map[*File]*File{}
	for name, file := range c.files {
		if copies[file] == nil {
			copies[file] = Parse(file.Path, file.Text())
			copies[file].original = file.original
		}
		twin.files[name] = copies[file]
	}
	return twin
}

// Changed returns the files whose text differs from what was read.
func (c *Config) Changed() []*File {
	return slices.DeleteFunc(c.all(), func(f *File) bool { return f.Text() == f.original })
}

// Original is the file's content as it was read.
func (f *File) Original() string { return f.original }

var (
	leftover = regexp.MustCompile(`(~|^[.#].*|[.-](pam-old|pam-new|bak|backup|old|orig|save|dist|dpkg-\w+|ucf-\w+|rpm\w+|[0-9][0-9-]{5,})\b.*)$`)

	// These are services in their own right, though other files include them.
	includedServices = []string{"login", "passwd", "sshd", "su", "sudo"}
)

// Services names what programs use: not the shared files, nor spare copies.
func (c *Config) Services() []string {
	shared := map[*File]bool{}
	for _, file := range c.all() {
		for _, line := range file.lines {
			if line.nests() {
				shared[c.files[line.Module]] = true
			}
		}
	}
	return slices.DeleteFunc(c.names(), func(name string) bool {
		return leftover.MatchString(name) || shared[c.files[name]] && !slices.Contains(includedServices, name)
	})
}

// A step is a line in its place in a stack.
type step struct {
	*Line
	inner  []step // a substack's own steps
	broken bool   // it fails whatever happens, as a missing include does
}

// expand gives a file's stack of one type with its includes in place. Lines
// that an edit removed are still there, for the jumps that land on them.
func (c *Config) expand(file *File, t Type) []step {
	budget := maxSteps
	return c.expandWithin(file, t, Auth, 0, &budget)
}

// A line with no type fails the stack that its file was included for. Where the
// whole file was asked for, as by @include, libpam picks the auth stack.
func (c *Config) expandWithin(file *File, t, typeless Type, depth int, budget *int) []step {
	var steps []step
	for _, line := range file.lines {
		if line.kind == remark || line.Type != t && line.Type != "" || line.kind == malformed && cmp.Or(line.Type, typeless) != t {
			continue
		}
		*budget--
		nested := c.files[line.Module]
		switch {
		case !line.nests():
			steps = append(steps, step{Line: line, broken: line.kind == malformed})
		case nested == nil || depth >= maxDepth || *budget < 0:
			steps = append(steps, step{Line: line, broken: true})
		case line.kind == substack:
			steps = append(steps, step{Line: line, inner: c.expandWithin(nested, t, t, depth+1, budget)})
		default:
			steps = append(steps, c.expandWithin(nested, t, cmp.Or(line.Type, typeless), depth+1, budget)...)
		}
	}
	return steps
}

// stack is what a service runs: its own lines or, with none, those of "other".
func (c *Config) stack(service string, t Type) []step {
	for _, name := range []string{service, "other"} {
		if file := c.files[name]; file != nil {
			if steps := c.expand(file, t); len(steps) > 0 {
				return steps
			}
		}
	}
	return nil
}

// calls lists the modules of a stack in order, those of substacks included.
func calls(steps []step) []*Line {
	var lines []*Line
	for _, s := range steps {
		if s.kind == call && !s.removed {
			lines = append(lines, s.Line)
		}
		lines = append(lines, calls(s.inner)...)
	}
	return lines
}

// Calls lists the modules in a service's stack of one type.
func (c *Config) Calls(service string, t Type) []*Line { return calls(c.stack(service, t)) }

// InUse lists, once each, the module lines that some service can run. It omits
// what is marked to be left alone.
func (c *Config) InUse() []*Line {
	var lines []*Line
	for _, service := range c.Services() {
		for _, t := range types {
			for _, line := range c.Calls(service, t) {
				if c.markOver(service, line) == nil && !slices.Contains(lines, line) {
					lines = append(lines, line)
				}
			}
		}
	}
	slices.SortStableFunc(lines, func(a, b *Line) int {
		if a.file == b.file {
			return a.number - b.number
		}
		return strings.Compare(a.Path(), b.Path())
	})
	return lines
}

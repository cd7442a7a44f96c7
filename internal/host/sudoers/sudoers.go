// Package sudoers says what sudo lets an account run as root. The rules are read
// by cvtsudoers, which is sudo's own parser.
package sudoers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"uwpolicy/internal/host/program"
)

// Rules are the rules of sudoers that hold on this host. They are safe for concurrent use.
type Rules struct {
	// Paths are the files and folders that they depend on.
	Paths []string
	// Elsewhere names another source of rules that nsswitch.conf gives sudo, such as sss.
	Elsewhere string

	grants []grant
	// guessed means that some rules could not be read, so the usual groups stand in for them.
	guessed bool
}

// A document is what `cvtsudoers -f json -e` prints.
type document struct {
	Defaults []struct {
		Binding []json.RawMessage
		Options []options
	}
	Specs []struct {
		Users    []member `json:"User_List"`
		Hosts    []member `json:"Host_List"`
		Commands []struct {
			RunAs    []member `json:"runasusers"`
			Groups   []member `json:"runasgroups"`
			Options  []options
			Commands []command
		} `json:"Cmnd_Specs"`
	} `json:"User_Specs"`
}

type options map[string]any

func option(list []options, name string) (value any) {
	for _, o := range list {
		if v, found := o[name]; found {
			value = v
		}
	}
	return value
}

var otherSource = regexp.MustCompile(`(?m)^sudoers:[^#\n]*\b(sss|ldap)\b`)

// Read reads a sudoers file. On an error it still gives what it could read.
func Read(ctx context.Context, file string) (*Rules, error) {
	r := &Rules{}
	r.follow(file)
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return r, nil
	}
	sources, _ := os.ReadFile(filepath.Join(filepath.Dir(file), "nsswitch.conf")) //nolint:gosec // with none, sudo reads only files
	if found := otherSource.FindSubmatch(sources); found != nil {
		r.Elsewhere = string(found[1])
	}
	err := r.convert(ctx, file)
	if err == nil || program.Path("sudo") == "" {
		return r, nil
	}
	// sudo skips a line that it can't read, where cvtsudoers gives up.
	r.guessed = true
	for _, part := range r.Paths[1:] {
		if info, err := os.Stat(part); err == nil && info.Mode().IsRegular() {
			_ = r.convert(ctx, part) // the first error tells of it
		}
	}
	return r, err
}

func (r *Rules) convert(ctx context.Context, file string) error {
	name := "cvtsudoers"
	// Beside sudo-rs, the original programs have a suffix.
	if program.Path(name) == "" && program.Path(name+".ws") != "" {
		name += ".ws"
	}
	text, err := program.Run(ctx, name, "-c", os.DevNull, "-f", "json", "-e", file)
	if err != nil || text == "" {
		return err
	}
	var d document
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		return fmt.Errorf("%s printed something unexpected: %w", name, err)
	}
	r.grants = append(r.grants, d.grants(ctx)...)
	return nil
}

var includeLine = regexp.MustCompile(`(?m)^[ \t]*[@#]include(dir)?[ \t]+"?([^"\n]*[^"\s])`)

// follow adds a file to Paths, with all that it includes.
func (r *Rules) follow(file string) {
	if slices.Contains(r.Paths, file) {
		return
	}
	r.Paths = append(r.Paths, file)
	text, _ := os.ReadFile(file) //nolint:gosec // the host's own rules; cvtsudoers reports an error
	for _, line := range includeLine.FindAllStringSubmatch(string(text), -1) {
		path := strings.NewReplacer("%h", shortHostName(), `\ `, " ").Replace(line[2])
		if !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(file), path)
		}
		r.follow(path)
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			if name := entry.Name(); !strings.Contains(name, ".") && !strings.HasSuffix(name, "~") {
				r.follow(filepath.Join(path, name))
			}
		}
	}
}

package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	// Only their files are read. The imports keep them in go.mod.
	_ "github.com/go-faker/faker/v4/pkg/errors"
	_ "github.com/kljensen/snowball"
)

const licencesHeading = `uwpolicy's built-in word tables are derived from the sources below. Their words
were filtered, folded to lower-case ASCII, priced and merged.
`

// sources reads the outside lists and gathers their licences. After a failure
// it gives empty lists, and keeps the first error.
type sources struct {
	licences strings.Builder
	err      error
}

func (s *sources) read(path, remedy string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("%w: %s", err, remedy))
	}
	return string(text)
}

func (s *sources) credit(source, use, licence string) {
	fmt.Fprintf(&s.licences, "\n==== %s\n%s\n\n%s", source, use, licence)
}

// debian returns the text of files of a Debian package.
func (s *sources) debian(name, use string, paths ...string) []string {
	remedy := "run apt-get install " + name
	s.credit("Debian package "+name, use, s.read("/usr/share/doc/"+name+"/copyright", remedy))
	var texts []string
	for _, path := range paths {
		texts = append(texts, s.read(path, remedy))
	}
	return texts
}

// module credits a Go module, and returns a function that reads its files.
func (s *sources) module(path, licenceFile, use string) func(name string) string {
	var found struct{ Dir, Version string }
	command := exec.Command("go", "mod", "download", "-json", path)
	command.Stderr = os.Stderr
	out, err := command.Output()
	if err = cmp.Or(err, json.Unmarshal(out, &found)); err != nil {
		s.err = cmp.Or(s.err, fmt.Errorf("downloading %s: %w\n%s", path, err, out))
	}
	read := func(name string) string {
		return s.read(filepath.Join(found.Dir, name), "has "+path+" changed its layout?")
	}
	s.credit("Go module "+path+" "+found.Version, use, read(licenceFile))
	return read
}

// captures returns the first group of each match of a pattern that is tried on each line.
func captures(pattern, text string) []string {
	compiled := regexp.MustCompile(pattern)
	var found []string
	for line := range strings.Lines(text) {
		if match := compiled.FindStringSubmatch(line); match != nil {
			found = append(found, match[1])
		}
	}
	return found
}

// column returns one field of each line; -1 is the last.
func column(text string, index int) []string {
	var found []string
	for line := range strings.Lines(text) {
		if fields := strings.Fields(line); len(fields) > 0 {
			found = append(found, fields[(index+len(fields))%len(fields)])
		}
	}
	return found
}

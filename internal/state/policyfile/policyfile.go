// Package policyfile reads a policy and the site's standards from disk.
package policyfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/textfile"
)

const sourceVersion = 1

// A Source is all the text that makes up a policy. Saved as JSON, it parses to
// the same policy after the files have changed.
type Source struct {
	Version   int             `json:"version"`
	Path      string          `json:"path"`
	Missing   bool            `json:"missing,omitempty"` // there was no file, so it parses to the default policy
	Text      string          `json:"text"`
	Standards map[string]File `json:"standards,omitempty"` // by name
}

// A File is one of the site's standards.
type File struct {
	Path string `json:"path"`
	Text string `json:"text"`
}

// Read decodes the policy file and each NAME.toml in standardsDir. Neither has
// to exist: see Source.Missing.
func Read(path, standardsDir string) (Source, error) {
	source, err := ReadStandards(standardsDir)
	if err != nil {
		return Source{}, err
	}
	text, err := textfile.ReadFile(path, enforce.MaxFileBytes)
	source.Path, source.Text, source.Missing = path, string(text), errors.Is(err, fs.ErrNotExist)
	if err != nil && !source.Missing {
		return Source{}, err
	}
	return source, nil
}

// ReadStandards returns the default policy with the site's standards at hand.
func ReadStandards(dir string) (Source, error) {
	source := Source{Version: sourceVersion, Path: "the default policy", Standards: map[string]File{}}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Source{}, err
	}
	for _, entry := range entries {
		extension := filepath.Ext(entry.Name())
		// Editors leave lock and swap files whose names start with a dot.
		if !strings.EqualFold(extension, ".toml") || strings.HasPrefix(entry.Name(), ".") || entry.IsDir() {
			continue
		}
		name, path := strings.TrimSuffix(entry.Name(), extension), filepath.Join(dir, entry.Name())
		if other, twice := source.Standards[name]; twice {
			return Source{}, fmt.Errorf("%s and %s name the same standard; remove one", other.Path, path)
		}
		text, err := textfile.ReadFile(path, enforce.MaxFileBytes)
		if err != nil {
			return Source{}, err
		}
		source.Standards[name] = File{Path: path, Text: string(text)}
	}
	return source, nil
}

// Parse returns the policy. An error starts with the name of the file at fault.
func (s Source) Parse() (*enforce.Policy, error) {
	if s.Version > sourceVersion {
		return nil, fmt.Errorf("%s was saved by a newer uwpolicy", s.Path)
	}
	standards := make(map[string][]byte, len(s.Standards))
	for name, file := range s.Standards {
		standards[name] = []byte(file.Text)
	}
	policy, err := enforce.ParsePolicy([]byte(s.Text), standards)
	return policy, s.locate(err)
}

// ParseWith returns the policy with the named standards in place of its own.
func (s Source) ParseWith(standards ...string) (*enforce.Policy, error) {
	policy, err := s.Parse()
	if err != nil {
		return nil, err
	}
	policy, err = policy.WithStandards(standards...)
	if mistake := new(enforce.FileError); errors.As(err, &mistake) {
		err = s.locate(err)
	}
	return policy, err
}

func (s Source) locate(err error) error {
	if err == nil {
		return nil
	}
	if mistake := new(enforce.FileError); errors.As(err, &mistake) && mistake.Standard != "" {
		return fmt.Errorf("%s: %w", s.Standards[mistake.Standard].Path, &enforce.FileError{Line: mistake.Line, Message: mistake.Message})
	}
	return fmt.Errorf("%s: %w", s.Path, err)
}

// Package cracklib looks words up in the dictionaries that cracklib-packer writes.
package cracklib

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync"
	"time"
)

const (
	mostBytes = 256 << 20
	// Red Hat's dictionary takes about 10 MB, which an idle daemon should not hold.
	keptFor = 30 * time.Second
)

// Contains reports whether the dictionary at path holds the word. It suits
// enforce.Facts.InDictionary. One that can't be read holds nothing, and is logged.
func Contains(path, word string) bool {
	cache.Lock()
	defer cache.Unlock()
	was := cache.byPath[path]
	is := load(path)
	if is.err != nil && (was == nil || was.err == nil) {
		slog.Warn(is.err.Error())
	}
	return is.words.has(word)
}

// Faults says which of the dictionaries can't be read.
func Faults(paths []string) (faults []error) {
	cache.Lock()
	defer cache.Unlock()
	for _, path := range paths {
		if err := load(path).err; err != nil {
			faults = append(faults, err)
		}
	}
	return faults
}

type loaded struct {
	from  file
	words *dictionary // nil once they are dropped
	err   error
}

var cache = struct {
	sync.Mutex
	byPath map[string]*loaded
}{byPath: map[string]*loaded{}}

// load reads a file again when it changes, as Debian's does daily.
func load(path string) *loaded {
	file, err := locate(path)
	was := cache.byPath[path]
	if err == nil && was != nil && was.words != nil && was.from.sameAs(file) {
		return was
	}
	is := &loaded{from: file}
	if err == nil {
		is.words, err = file.read()
	}
	if err != nil {
		is.err = fmt.Errorf("cracklib_dictionary refuses no word, because its dictionary can't be read: %w", err)
	} else {
		time.AfterFunc(keptFor, is.drop)
	}
	cache.byPath[path] = is
	return is
}

func (l *loaded) drop() {
	cache.Lock()
	l.words = nil
	cache.Unlock()
	debug.FreeOSMemory()
}

type file struct {
	name string
	info fs.FileInfo
}

// locate takes a path with no ending, as dictpath has none.
func locate(path string) (file, error) {
	name := path + ".pwd"
	info, err := os.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		if packed, gzErr := os.Stat(name + ".gz"); gzErr == nil {
			name, info, err = name+".gz", packed, nil
		}
	}
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file", name)
	}
	return file{name, info}, err
}

func (f file) sameAs(other file) bool {
	return os.SameFile(f.info, other.info) && f.info.ModTime().Equal(other.info.ModTime()) && f.info.Size() == other.info.Size()
}

func (f file) read() (*dictionary, error) {
	opened, err := os.Open(f.name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = opened.Close() }()
	source := io.Reader(opened)
	if filepath.Ext(f.name) == ".gz" {
		if source, err = gzip.NewReader(opened); err != nil {
			return nil, fmt.Errorf("%s: %w", f.name, err)
		}
	}
	buffer := bytes.NewBuffer(make([]byte, 0, min(f.info.Size(), mostBytes)+bytes.MinRead))
	if _, err := buffer.ReadFrom(io.LimitReader(source, mostBytes+1)); err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	data := buffer.Bytes()
	if len(data) > mostBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %d MB", f.name, mostBytes>>20)
	}
	words := parse(data)
	if words == nil || !bytes.HasSuffix(data, []byte{0}) {
		return nil, fmt.Errorf("%s is not a whole dictionary from cracklib-packer", f.name)
	}
	return words, nil
}

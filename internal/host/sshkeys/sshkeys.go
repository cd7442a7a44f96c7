// Package sshkeys tells what the keys in authorized_keys files can do.
package sshkeys

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/crypto/ssh"
)

const mostBytes = 1 << 20

// Keys says what the best of an account's keys can do.
type Keys uint8

// From the least to the most.
const (
	None    Keys = iota
	Command      // it runs only a forced command
	Unknown      // a file can't be read, as on a file server that distrusts root
	Shell
)

// Read judges the keys in the files. Cloud images give root one whose command
// only says to log in as someone else, which counts as none.
func Read(paths ...string) (best Keys) {
	for _, path := range paths {
		rest, err := read(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			best = Unknown
		}
		for len(rest) > 0 {
			_, _, options, next, err := ssh.ParseAuthorizedKey(rest)
			if err != nil {
				break
			}
			switch at := slices.IndexFunc(options, forcesCommand); {
			case at < 0:
				return Shell
			case !cloudStub.MatchString(options[at]):
				best = max(best, Command)
			}
			rest = next
		}
	}
	return best
}

var cloudStub = regexp.MustCompile(`^(?i:command)="echo '?Please login as [^;&|$` + "`" + `]*(; ?(echo|sleep \d+|exit \d+))*"$`)

func forcesCommand(option string) bool { return strings.HasPrefix(strings.ToLower(option), "command=") }

// read is wary, since the file's owner can make it a pipe, a device or huge.
func read(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err = file.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, min(info.Size(), mostBytes)))
	if err == nil && info.Size() > mostBytes {
		err = errors.New("a key may follow")
	}
	return text, err
}

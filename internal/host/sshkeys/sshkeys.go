// Package sshkeys tells whether an authorized_keys file is a way in.
package sshkeys

import (
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/crypto/ssh"
)

const mostBytes = 1 << 20

// GiveShell reports whether the file holds a key with no forced command. Cloud
// images give root one whose command only says to log in as someone else.
func GiveShell(path string) bool {
	for rest := read(path); ; {
		_, _, options, next, err := ssh.ParseAuthorizedKey(rest)
		if err != nil {
			return false
		}
		if !slices.ContainsFunc(options, forcesCommand) {
			return true
		}
		rest = next
	}
}

func forcesCommand(option string) bool { return strings.HasPrefix(strings.ToLower(option), "command=") }

// read is wary, since the file's owner can make it a pipe, a device or huge.
func read(path string) []byte {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	if opened, err := file.Stat(); err != nil || !opened.Mode().IsRegular() {
		return nil
	}
	text, _ := io.ReadAll(io.LimitReader(file, min(info.Size(), mostBytes))) // a part may still hold a key
	return text
}

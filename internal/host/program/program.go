// Package program runs the system's administrative programs.
package program

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const timeout = 2 * time.Minute

// The caller's PATH is not used: plain su leaves sbin out of it.
var folders = []string{"/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/local/sbin", "/usr/local/bin"}

// Path returns where the program is, or "" if it is not installed.
func Path(name string) string {
	for _, folder := range folders {
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			return path
		}
	}
	return ""
}

// Run returns the program's standard output, without space at either end, even
// if it fails. Neither Ctrl-C nor the end of ctx stops it half-way through a file.
func Run(ctx context.Context, name string, args ...string) (string, error) {
	return Feed(ctx, "", name, args...)
}

// Feed is Run with text for the standard input.
func Feed(ctx context.Context, input, name string, args ...string) (string, error) {
	path := Path(name)
	if path == "" {
		return "", fmt.Errorf("%s is not installed", name)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdin, cmd.Stderr, cmd.WaitDelay = strings.NewReader(input), &complaints, 5*time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = append(os.Environ(), "DEBIAN_FRONTEND=noninteractive", "LC_ALL=C", "PATH="+strings.Join(folders, ":"))
	output, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s failed (%w): %s", name, err, strings.Join(strings.Fields(complaints.String()), " "))
	}
	return strings.TrimSpace(string(output)), err
}

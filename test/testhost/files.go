package testhost

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"uwpolicy/internal/base/paths"
)

// Path is where a host's file or socket can be reached from the test, until
// the next boot. The path must not lead through an absolute symbolic link,
// which would be followed on the real machine.
func (h *Host) Path(path string) string {
	return fmt.Sprintf("/proc/%d/root%s", h.boot.Load().init, path)
}

// ReadFile returns a file's content.
func (h *Host) ReadFile(path string) string {
	h.t.Helper()
	result := h.Run(`cat -- "$1"`, path)
	result.mustSucceed()
	return result.Stdout
}

// WriteFile writes a file, and makes the folders above it.
func (h *Host) WriteFile(path, content string, mode fs.FileMode) {
	h.t.Helper()
	h.Input(content).Must(`mkdir -p "$(dirname "$1")"; cat >"$1"; chmod "$2" "$1"`, path, fmt.Sprintf("%o", mode.Perm()))
}

// CopyIn copies a file of the real machine to the host, with its mode.
func (h *Host) CopyIn(local, path string) {
	h.t.Helper()
	info, err := os.Stat(local)
	h.check("copying to the host", err)
	content, err := os.ReadFile(local)
	h.check("copying to the host", err)
	h.WriteFile(path, string(content), info.Mode())
}

// SetPolicy writes the policy file, and returns once it is in force.
func (h *Host) SetPolicy(toml string) {
	h.t.Helper()
	h.WriteFile(paths.Policy, toml, 0o644)
	h.Must("systemctl reload uwpolicy.service")
}

// Install runs `dpkg -i` on the newest package in dist/.
func (h *Host) Install() Result {
	h.t.Helper()
	return h.InstallFile(Built(h.t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb"))
}

// InstallFile runs `dpkg -i` on a package file of the real machine.
func (h *Host) InstallFile(deb string) Result {
	h.t.Helper()
	h.CopyIn(deb, "/tmp/package.deb")
	return h.Run(`trap 'rm /tmp/package.deb' EXIT; dpkg -i /tmp/package.deb`)
}

// Checkout returns the top folder of the source tree.
func Checkout(t TB) string {
	t.Helper()
	folder, err := os.Getwd()
	for ; err == nil && folder != "/"; folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	t.Fatalf("the test host must be started from within the source tree")
	return ""
}

// Built returns the newest file that matches a pattern below [Checkout].
func Built(t TB, pattern string) string {
	t.Helper()
	var newest string
	var when time.Time
	matches, _ := filepath.Glob(filepath.Join(Checkout(t), pattern))
	for _, match := range matches {
		if info, err := os.Stat(match); err == nil && info.ModTime().After(when) {
			newest, when = match, info.ModTime()
		}
	}
	if newest == "" {
		t.Fatalf("nothing matches %s: run the tests through make, which builds it", pattern)
	}
	return newest
}

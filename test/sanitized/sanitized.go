// Package sanitized compiles C for tests, under AddressSanitizer and UBSan.
package sanitized

import (
	"os/exec"
	"path/filepath"
	"testing"
)

// Build runs the C compiler with the arguments, and returns the file that it made.
func Build(t testing.TB, arguments ...string) string {
	t.Helper()
	built := filepath.Join(t.TempDir(), "built")
	// Older sanitizers crash at random in a position-independent program on a newer kernel.
	flags := []string{"-g", "-O1", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-no-pie", "-o", built}
	if complaints, err := exec.Command("cc", append(flags, arguments...)...).CombinedOutput(); err != nil {
		t.Fatalf("cc: %v\n%s", err, complaints)
	}
	return built
}

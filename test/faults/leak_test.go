//go:build host

package faults

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"uwpolicy/test/sanitized"
)

// The first stack takes any password for right, which spares most transactions a slow hash.
// Without noreap, pam_unix 1.7 swaps the SIGCHLD handler, and its threads race.
const (
	trustingStack = `auth required pam_permit.so
auth requisite /opt/sanitized.so success
account requisite /opt/sanitized.so
account required pam_permit.so
password requisite /opt/sanitized.so check retry=2
session required /opt/sanitized.so
session required pam_permit.so
`
	unixStack = `auth sufficient pam_unix.so nodelay noreap
auth [default=die] /opt/sanitized.so failure
`
)

func TestALongLivedProgramLeaksNothing(t *testing.T) {
	s := newSite(t)
	s.SetPolicy("standards = []\n[rules]\nlock_after = 100\nlock_for = \"1h\"\nmin_length = 12\nsession_max = \"8h\"\n")
	sources, err := filepath.Glob("../../pamshim/*.c")
	s.check(err)
	s.CopyIn(sanitized.Build(t, append(sources, "-shared", "-fPIC", "-Wl,-z,nodelete", "-lpam")...), "/opt/sanitized.so")
	// The sanitizer can only find crypt_r in a library that is there from the start.
	program := sanitized.Build(t, "testdata/transactions.c", "-pthread", "-lpam", "-Wl,--no-as-needed", "-l:libcrypt.so.1")
	s.CopyIn(program, "/opt/transactions")
	libraries, err := exec.Command("ldd", program).Output()
	s.check(err)
	for _, library := range regexp.MustCompile(`/\S+/lib(asan|ubsan)\S+`).FindAllString(string(libraries), -1) {
		s.CopyIn(library, "/usr/lib/"+filepath.Base(library))
	}
	s.WriteFile("/etc/pam.d/sshd-sanitized", trustingStack, 0o644)
	s.WriteFile("/etc/pam.d/sanitized-unix", unixStack, 0o644)
	// The usual fallback would load the installed module and many others for each transaction.
	s.WriteFile("/etc/pam.d/other", "auth required pam_deny.so\n", 0o644)

	s.Within(20*time.Minute).Run(`exec setarch --addr-no-randomize /opt/transactions "$1"`, strconv.Itoa(scaled(10_000))).
		WantSuccess("nothing is left behind")
}

//go:build host

package docs

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

// inOneShell carries the folder and the variables from one command to the next.
const inOneShell = `exec bash -c 'set -a -o pipefail; cd /root; . /run/page-shell 2>/dev/null
	eval "$1"; status=$?
	{ export -p; printf "cd %q\n" "$PWD"; } >/run/page-shell; exit $status' bash "$1"`

func TestPages(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(testhost.Checkout(t), "docs/*.md"))
	ran := 0
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if p := readPage(string(text)); len(p.steps) > 0 {
			ran++
			t.Run(strings.TrimSuffix(filepath.Base(file), ".md"), func(t *testing.T) {
				t.Parallel()
				p.run(t)
			})
		}
	}
	if ran == 0 {
		t.Error("no page has commands")
	}
}

func (p page) run(t *testing.T) {
	options := []testhost.Option{testhost.NoFailureDelay(), testhost.Packages(p.packages...)}
	if p.withoutPackage {
		options = append(options, testhost.WithoutPackage())
	}
	h := testhost.Start(t, options...)
	if p.withoutPackage {
		deb := testhost.Built(t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb")
		h.CopyIn(deb, "/root/"+filepath.Base(deb))
	}
	for _, s := range p.steps {
		result := h.Run(inOneShell, s.command)
		t.Logf("$ %s\n%s", s.command, result.Output)
		if result.Code != s.exit {
			t.Fatalf("that gave the exit status %d, want %d", result.Code, s.exit)
		}
		if line, missing := s.missingOutput(result.Output); missing && p.checksOutput {
			t.Errorf("that did not print %q", line)
		}
	}
}

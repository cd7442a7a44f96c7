package manual

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"uwpolicy/internal/admin/cli"
)

var update = flag.Bool("update", false, "rewrite the generated files in packaging/")

func TestGeneratedFilesAreCurrent(t *testing.T) {
	reference, err := os.ReadFile("../../../docs/policy.md")
	if err != nil {
		t.Fatal(err)
	}
	files, err := Files(cli.Root(), string(reference))
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range files {
		path := filepath.Join("../../../packaging", name)
		if *update {
			if err := os.WriteFile(path, content, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if saved, err := os.ReadFile(path); err != nil || !bytes.Equal(saved, content) {
			t.Errorf("packaging/%s is out of date; run `make manual` (%v)", name, err)
		}
	}
}

func TestThePageHasSubcommandsAndFlagsButNothingHidden(t *testing.T) {
	text := describeCommands(cli.Root())
	for _, want := range []string{`### uwpolicy mfa enroll \[USER]`, "**--vetted** *HOW*", "**-f**, **--follow**", "(default: text)"} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(text, "pam-trial") {
		t.Error("the page shows a hidden command")
	}
}

func TestTablesBecomeDefinitions(t *testing.T) {
	got := definitions("| Class | For | Default |\n| --- | --- | --- |\n| `a` | Some | `1` |\n| `b` | Others | |\n")
	if want := "`a`\n: Some. Default: `1`.\n\n`b`\n: Others.\n\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

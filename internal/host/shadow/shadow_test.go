package shadow

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// The same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

const (
	alice = "alice:$y$j9T$salt$hashhashhash:20000:0:99999:7:::"
	file  = "root:*:19000:0:99999:7:::\n# a line that is not an entry\n" + alice + "\n+::::::::\n"
)

func writeFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "shadow")
	if err := os.WriteFile(path, []byte(file), 0o640); err != nil {
		t.Fatal(err)
	}
	return path
}

func yearly() map[string]Edit {
	entry, _ := Parse(alice)
	to := entry.Ageing
	to.Max = 365
	return map[string]Edit{"alice": {entry, to}}
}

func TestRewriteChangesOnlyTheEntry(t *testing.T) {
	path := writeFile(t)
	before, _ := os.Stat(path)
	made, err := Rewrite(path, yearly())
	content, _ := os.ReadFile(path)
	after, _ := os.Stat(path)
	if want := strings.Replace(file, "20000:0:99999", "20000:0:365", 1); err != nil || string(content) != want || !slices.Equal(made, []string{"alice"}) {
		t.Errorf("made %v, error %v, content:\n%s", made, err, content)
	}
	if after.Mode() != before.Mode() {
		t.Errorf("the mode went from %v to %v", before.Mode(), after.Mode())
	}
}

func TestEditingKeepsEveryOtherByte(t *testing.T) {
	edited := strings.Replace(alice, "99999", "365", 1)
	rapid.Check(t, func(t *rapid.T) {
		line := rapid.OneOf(rapid.SampledFrom([]string{alice, "", "\r", "\xff", "alice:", strings.Repeat("x", 70_000)}), rapid.String())
		text := strings.Join(rapid.SliceOfN(line, 0, 6).Draw(t, "lines"), "\n")
		var got strings.Builder
		made, err := copyEdited(&got, strings.NewReader(text), yearly())
		if err != nil || got.String() != strings.ReplaceAll(text, alice, edited) || len(made) != strings.Count(text, alice) {
			t.Errorf("made %v, error %v, content %.200q", made, err, got.String())
		}
	})
}

func TestRewriteLeavesAnEntryThatChangedMeanwhile(t *testing.T) {
	path, edits := writeFile(t), yearly()
	stale := edits["alice"]
	stale.From.Hash = "$y$j9T$an$olderhashhash"
	made, err := Rewrite(path, map[string]Edit{"alice": stale})
	if content, _ := os.ReadFile(path); err != nil || len(made) > 0 || string(content) != file {
		t.Errorf("made %v, error %v, content:\n%s", made, err, content)
	}
}

func TestRewriteRespectsThePasswordLock(t *testing.T) {
	path := writeFile(t)
	lock, err := lockPasswordFiles(filepath.Dir(path))
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	if _, err := Rewrite(path, yearly()); err == nil || !strings.Contains(err.Error(), "another program holds") {
		t.Errorf("got %v", err)
	}
}

func TestWhichHashesAreAPassword(t *testing.T) {
	const hash = "$6$salt$hashhashhash"
	for field, want := range map[string]struct {
		secret string
		usable bool
	}{hash: {hash, true}, "!" + hash: {hash, false}, "": {}, "!": {}, "!!": {}, "*": {}, "!*": {}, "x": {}} {
		if entry := (Entry{Hash: field}); entry.Secret() != want.secret || entry.HasPassword() != want.usable {
			t.Errorf("%q: secret %q, usable %t", field, entry.Secret(), entry.HasPassword())
		}
	}
}

func TestDaysRoundUp(t *testing.T) {
	for d, want := range map[time.Duration]int{0: 0, time.Second: 1, Day: 1, Day + time.Second: 2, 1<<63 - 1: neverDays} {
		if got := Days(d); got != want {
			t.Errorf("%v is %d days, want %d", d, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for line := range strings.SplitSeq(file, "\n") {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		entry, ok := Parse(line)
		if again, _ := Parse(entry.line()); ok && again != entry {
			t.Errorf("%+v came back as %+v", entry, again)
		}
	})
}

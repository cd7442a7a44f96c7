package cracklib

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// pack has cracklib's own tool write the dictionary.
func pack(t testing.TB, path string, words []string) {
	t.Helper()
	packer := exec.Command("/usr/sbin/cracklib-packer", path)
	packer.Stdin = strings.NewReader(strings.Join(slices.Sorted(slices.Values(words)), "\n") + "\n")
	if out, err := packer.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s; install cracklib-runtime", err, out)
	}
}

func TestADictionaryHoldsExactlyWhatWasPacked(t *testing.T) {
	// The last block may be full, or padded with any number of empty words.
	for _, count := range []int{1, 2, 15, 16, 17, 31, 32, 1000} {
		var words []string
		for i := range count {
			words = append(words, fmt.Sprintf("%c%x", 'a'+i%7, i*2))
		}
		path := filepath.Join(t.TempDir(), "dict")
		pack(t, path, words)
		for i := range 2 * count {
			for letter := 'a' - 1; letter <= 'h'; letter++ {
				word := fmt.Sprintf("%c%x", letter, i)
				if got := Contains(path, word); got != slices.Contains(words, word) {
					t.Fatalf("of %d words, %q: got %v", count, word, got)
				}
			}
		}
	}
}

func TestItFollowsTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "dict")
	pack(t, path, []string{"pelican"})
	if !Contains(path, "pelican") || Contains(path, "walrus") {
		t.Error("the first dictionary is misread")
	}
	cache.byPath[path].drop()
	if !Contains(path, "pelican") {
		t.Error("dropped words are not read again")
	}
	pack(t, path, []string{"walrus", "walruses"})
	if out, err := exec.Command("gzip", path+".pwd").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if Contains(path, "pelican") || !Contains(path, "walrus") || Faults([]string{path}) != nil {
		t.Error("the compressed one that replaced it is misread")
	}
}

func TestWhatIsNoDictionaryRefusesNothingAndSaysWhy(t *testing.T) {
	for want, c := range map[string]struct{ ending, content string }{
		"no such file":           {".txt", "pelican\n"},
		"not a whole dictionary": {".pwd", "pelican\nwalrus\n"},
		"dict.pwd is not":        {".pwd", ""},
		"invalid header":         {".pwd.gz", "pelican\x00walrus\x00"},
	} {
		path := filepath.Join(t.TempDir(), "dict")
		if err := os.WriteFile(path+c.ending, []byte(c.content), 0o644); err != nil {
			t.Fatal(err)
		}
		if faults := Faults([]string{path}); Contains(path, "pelican") || len(faults) != 1 || !strings.Contains(faults[0].Error(), want) {
			t.Errorf("got %v, want %q", faults, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("pelican\x00\x07s\x00\x00walrus\x00\x00\x00"), "pelicans")
	f.Fuzz(func(t *testing.T, data []byte, word string) {
		if parse(data).has(word) && len(word) > len(data) {
			t.Errorf("%q can't hold %q", data, word)
		}
	})
}

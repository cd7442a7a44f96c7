package blocklist

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestAPlainListCatchesPermutations(t *testing.T) {
	dir := t.TempDir()
	mustAdd(t, dir, "a", "GoFALCONs!2023\ncat\n123456\n")
	set := openSet(t, dir)
	for password, want := range map[string]Hit{
		"GoFALCONs!2023":          Exact,
		"GoFALCONs!2024":          Permutation,
		"g0f@lc0n$":               Permutation,
		"1snoclafog":              Permutation,
		"GoFalconsGoFalcons":      Permutation,
		"go falcons dusty ladder": Miss,
		"7$%cat#90&2!":            Miss,
		"654321":                  Miss,
	} {
		if got := set.Lookup(password); got != want {
			t.Errorf("%s: got %v, want %v", password, got, want)
		}
	}
}

func TestChangesAreSeenAtTheNextLookup(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not yet made")
	set := openSet(t, dir)
	for _, age := range []time.Duration{0, time.Hour} {
		if set.Contains("one") || set.Err() != nil {
			t.Fatalf("an empty set holds something, or %v", set.Err())
		}
		mustAdd(t, dir, "a", "one")
		if err := os.Chtimes(dir, time.Time{}, time.Now().Add(-age)); err != nil {
			t.Fatal(err)
		}
		if !set.Contains("one") {
			t.Error("an added list is not seen")
		}
		if _, err := Remove(dir, "/some/folder/a"); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := Remove(dir, "a"); err == nil || !strings.Contains(err.Error(), "no list named") {
		t.Errorf("got %v", err)
	}
}

func TestAListStaysInForceWhileItIsReplaced(t *testing.T) {
	dir := t.TempDir()
	mustAdd(t, dir, "a", "kept")
	set := openSet(t, dir)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for range 5 {
				_, err := Add(t.Context(), dir, strings.NewReader("kept\nmore"), Options{Name: "a"})
				if err != nil || !set.Contains("kept") {
					t.Errorf("a gap, or %v", err)
				}
			}
		})
	}
	group.Wait()
}

func TestDamageIsReportedAndTheOtherListsHold(t *testing.T) {
	flip := func(at int) func([]byte) []byte {
		return func(data []byte) []byte { data[at] ^= 1; return data }
	}
	for name, damage := range map[string]func([]byte) []byte{
		"emptied":     func([]byte) []byte { return nil },
		"cut short":   func(data []byte) []byte { return data[:len(data)-4] },
		"magic":       flip(0),
		"version":     flip(len(magic)),
		"index":       flip(indexSize(0) - 10),
		"fingerprint": flip(indexSize(0) + 1),
	} {
		dir := t.TempDir()
		mustAdd(t, dir, "bad", "one")
		mustAdd(t, dir, "good", "two")
		data, _ := os.ReadFile(listPath(dir, "bad"))
		if err := os.WriteFile(listPath(dir, "bad"), damage(data), 0o600); err != nil {
			t.Fatal(err)
		}
		set := openSet(t, dir)
		if !set.Contains("two") || set.Err() == nil && name != "fingerprint" {
			t.Errorf("%s: the good list is out of force, or the bad one is not reported", name)
		}
		if lists, err := List(dir); err != nil || lists[0].Fault == "" || lists[1].Fault != "" {
			t.Errorf("%s: got %+v, %v", name, lists, err)
		}
	}
}

func TestAFileCutShortUnderItsMapIsNoCrash(t *testing.T) {
	dir := t.TempDir()
	mustAdd(t, dir, "a", "one")
	list, err := openList(listPath(dir, "a"))
	if err != nil {
		t.Fatal(err)
	}
	defer list.close()
	if err := os.Truncate(listPath(dir, "a"), 0); err != nil {
		t.Fatal(err)
	}
	if survivingFaults(func() error { list.lookup("one"); return nil }) == nil {
		t.Error("no error")
	}
}

// The file was written by the first release. The filter library's hashing is
// part of the layout, so an upgrade of it must keep this test passing.
func TestAListFromTheFirstReleaseIsRead(t *testing.T) {
	set := openSet(t, "testdata")
	if set.Lookup("GoFALCONs!2023") != Exact || set.Lookup("GoFALCONs!2024") != Permutation || set.Contains("other") {
		t.Errorf("wrong answers; error: %v", set.Err())
	}
}

func FuzzParseList(f *testing.F) {
	seed, err := os.ReadFile("testdata/version1.list")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var list listFile
		if list.parse(data) == nil && list.lookup("not in the seed") != Miss {
			t.Error("a damaged list holds a stranger")
		}
	})
}

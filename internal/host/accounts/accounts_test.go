package accounts

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// The index stands in for NSS, so it must agree with it on this machine's own accounts.
func TestTheIndexAgreesWithNSS(t *testing.T) {
	files, err := NewHost("/etc").Files()
	if len(files.Names()) == 0 {
		t.Fatal("no accounts: ", err)
	}
	for _, name := range files.Names() {
		indexed, _ := files.local(name)
		fromNSS, err := nssByName(name)
		fromNSS.Local = true
		if err != nil || !reflect.DeepEqual(indexed, fromNSS) {
			t.Errorf("the index has %+v and NSS %+v (%v)", indexed, fromNSS, err)
		}
		groups, err := nssGroups(fromNSS)
		for _, group := range files.groupsOf(indexed) {
			if !slices.Contains(groups, group) {
				t.Errorf("the index puts %s in %s, and NSS in %v (%v)", name, group, groups, err)
			}
		}
	}
}

func TestLookupFollowsTheFiles(t *testing.T) {
	etc := t.TempDir()
	write := func(name, content string) {
		if err := os.WriteFile(filepath.Join(etc, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("passwd", "#uw-old:x:1:1:::\nuw-ann:x:7001:7001:Ann Lee,Room 2:/home/ann:/bin/sh\nuw-ann:x:0:0:::\nuw-bad:x:seven:1:::\n")
	write("group", "uw-ann:x:7001:\nsudo:x:27:uw-bob\n")
	host := NewHost(etc)
	id, err := host.LookupUID(t.Context(), 7001)
	if err != nil || id.Name != "uw-ann" || id.FullName() != "Ann Lee" || !slices.Equal(id.Groups, []string{"uw-ann"}) {
		t.Errorf("got %+v, %v", id, err)
	}
	write("group", "uw-ann:x:7001:\nsudo:x:27:uw-ann\n")
	if id, err = host.Lookup(t.Context(), "uw-ann"); id.UID != 7001 || !slices.Contains(id.Groups, "sudo") {
		t.Errorf("after joining sudo: %+v, %v", id, err)
	}
	for _, name := range []string{"", "uw-bad", "#uw-old", "uw-ann\x00", "root\x00x", strings.Repeat("a", 300)} {
		if _, err := host.Lookup(t.Context(), name); !errors.Is(err, ErrUnknown) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestWhenTheFilesAreNotTheWholeAnswer(t *testing.T) {
	for content, want := range map[string]sources{
		"":                                      {true, true},
		"passwd: files sss\ngroup: files # sss": {true, true},
		"passwd: sss files\ngroup: files [SUCCESS=merge] sss": {false, false},
		"passwd: compat\ninitgroups: ldap":                    {false, false},
	} {
		if got := parseSources(content); got != want {
			t.Errorf("%q: got %+v, want %+v", content, got, want)
		}
	}
}

func FuzzIndex(f *testing.F) {
	f.Add("ann:x:1:1:Ann:/:/bin/sh\n+@net::::::\nsudo:x:27:ann, bob\ngroup: files [x]\n")
	f.Fuzz(func(t *testing.T, content string) {
		parseSources(content)
		var files Files
		files.passwd.value, files.group.value, files.shadow.value = indexPasswd(content), indexGroup(content), indexShadow(content)
		for _, name := range files.Names() {
			if id, found := files.local(name); !found || id.Name != name {
				t.Errorf("%q is listed, and gives %+v", name, id)
			}
		}
	})
}

// Callers keep names and hashes, and the files are reread after every change.
func TestWhatIsKeptOfAnAccountDoesNotKeepItsFiles(t *testing.T) {
	etc, padding := t.TempDir(), strings.Repeat("#", 1<<20)
	host := NewHost(etc)
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	var kept []any
	before := heap()
	for change := range 20 {
		for name, line := range map[string]string{"passwd": "ann:x:1:1:Ann:/:/bin/sh\n", "shadow": "ann:hash:1::::::\n"} {
			if err := os.WriteFile(filepath.Join(etc, name), []byte(line+padding[change:]), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		files, err := host.Files()
		id, _ := files.local("ann")
		entry, _ := files.Shadow("ann")
		if err != nil || id.GECOS != "Ann" || entry.Hash != "hash" {
			t.Fatalf("got %+v, %+v, %v", id, entry, err)
		}
		kept = append(kept, id, entry, files.Names(), files.NameOfUID(1))
	}
	if after := heap(); after > before+5<<20 {
		t.Errorf("20 changes keep %d MB", (after-before)>>20)
	}
	runtime.KeepAlive(kept)
}

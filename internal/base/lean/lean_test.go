package lean

import (
	"os"
	"reflect"
	"testing"
)

func TestMemoryGoesBackOnlyAtALull(t *testing.T) {
	w, total := workload{wasHeavy: true}, uint64(0)
	for _, step := range []struct {
		name          string
		kB            uint64
		heap, program bool
	}{
		{"the start", 5000, false, false},
		{"the lull after it", 10, true, true},
		{"nothing new", 10, false, false},
		{"logins", 3000, false, false},
		{"the lull after them", 10, true, false},
		{"a burst", 90000, false, false},
		{"its tail", 2000, false, false},
		{"the lull after that", 0, true, true},
	} {
		total += step.kB << 10
		if heap, program := w.observe(total); heap != step.heap || program != step.program {
			t.Errorf("%s: heap %t, program %t", step.name, heap, program)
		}
	}
}

func TestOnlyWhatCanBeReadBackIsUnmapped(t *testing.T) {
	entry := func(head, anonymous, swap string) string {
		return head + "\nAnonymous: " + anonymous + " kB\nSwap: " + swap + " kB\nVmFlags: rd ex mr mw me\n"
	}
	smaps := entry("1000-2000 r--p 0 08:01 7 /our program (deleted)", "0", "0") +
		entry("2000-3000 r-xp 0 08:01 7 /our program (deleted)", "0", "0") +
		entry("3000-4000 r--p 0 08:01 7 /relocated", "4", "0") +
		entry("4000-5000 r--p 0 08:01 7 /relocated and swapped", "0", "4") +
		entry("5000-6000 rw-p 0 08:01 7 /writable", "0", "0") +
		entry("6000-7000 r-xp 0 08:01 8 /another", "0", "0") +
		entry("7000-8000 r-xp 0 00:00 0", "0", "0")
	if clean := cleanMappings(smaps, 0x2100); len(clean) != 2 || clean[0].start != 0x1000 || clean[1].end != 0x3000 {
		t.Errorf("got %+v", clean)
	}
	if clean := cleanMappings(smaps, 0x7100); len(clean) != 0 {
		t.Errorf("for code that no file holds, got %+v", clean)
	}
}

func TestThisProgramSurvivesIt(t *testing.T) {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if len(cleanMappings(string(smaps), reflect.ValueOf(allocated).Pointer())) == 0 {
		t.Fatalf("no mapping was found: %v", err)
	}
	unmapCleanPages()
}

func FuzzCleanMappings(f *testing.F) {
	f.Add("1000-2000 r-xp 0 08:01 7 /program\nAnonymous: 0 kB\nSwap: 0 kB\n")
	f.Fuzz(func(t *testing.T, smaps string) {
		for _, m := range cleanMappings(smaps, 0x1100) {
			if m.mode[1] == 'w' {
				t.Errorf("%+v is writable", m)
			}
		}
	})
}

package history

import (
	"encoding/hex"
	"testing"
	"time"
)

func TestCheckingALongHistoryCostsOneHash(t *testing.T) {
	h := New()
	h.Push(Entry{Digest: NewProbe("the oldest").Digest(h.Salt)})
	for range 500 {
		h.Push(Entry{Digest: &Digest{method, h.Salt, []byte("another")}})
	}
	probe := NewProbe("the oldest")
	place, err := probe.Find(h.Entries)
	hashes := 0
	for range probe.sums.Range {
		hashes++
	}
	if place != 500 || err != nil || hashes != 1 {
		t.Errorf("found at %d with %d hashes, error %v", place, hashes, err)
	}
}

// Stored digests depend on these figures. The sum is from the reference argon2 command.
func TestTheHashIsArgon2idAtTheStatedCost(t *testing.T) {
	if got := hex.EncodeToString(NewProbe("password").Digest([]byte("0123456789abcdef")).Sum); got != "d2ab07b39ef7f8b806227cd86fbb11aa5393066a98e17eacacd126eb26e9276d" {
		t.Errorf("got %s", got)
	}
}

func TestAnUnknownMethodIsAnErrorAndNoPass(t *testing.T) {
	if _, err := NewProbe("x").Find([]Entry{{Digest: &Digest{Method: "future"}}}); err == nil {
		t.Error("got no error")
	}
}

func TestTrimKeepsWhatIsBarredOrCompromised(t *testing.T) {
	h := New()
	for i := range 100 {
		h.Push(Entry{SetAt: time.Unix(int64(i), 0), Compromised: i == 3})
	}
	for _, c := range []struct{ barred, left int }{{40, 41}, {2, keepAtLeast + 1}} {
		if h.Trim(c.barred); len(h.Entries) != c.left || !h.Entries[c.left-1].Compromised {
			t.Errorf("with %d barred, %d are left", c.barred, len(h.Entries))
		}
	}
}

func TestSimilar(t *testing.T) {
	const leaked = "GoFALCONs!2023"
	for candidate, want := range map[string]bool{
		"GoFALCONs!2024": true, "gofalcons?1999": true, "G0FALC0Ns!2023": true, "3202!sNOCLAFoG": true, "walnut ferry!2023": false,
	} {
		if got := Similar(candidate, leaked); got != want {
			t.Errorf("%q: got %t", candidate, got)
		}
	}
}

func FuzzNeighbours(f *testing.F) {
	f.Add("Pass 007 wörd 999999999999!")
	f.Fuzz(func(t *testing.T, password string) {
		if found := neighbours(password); len(found) > 40 {
			t.Errorf("%d neighbours, each of which costs a hash", len(found))
		}
	})
}

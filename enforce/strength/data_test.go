package strength

import (
	"strings"
	"testing"
)

// `make test-plain` runs this without the full tables.
func TestEitherTablesWorkAndTheBasicOnesSaySo(t *testing.T) {
	if err := Ready(); err != nil {
		t.Fatal(err)
	}
	if Judge("plywood canary vintage orbit", Options{}) != None || Judge("P@ssw0rd2026!", Options{}) == None {
		t.Error("a strong and a weak password are not told apart")
	}
	knowsRareWords := Judge("electroencephalographically", Options{}) == oneWord
	if noticed := strings.Contains(Notice(), "fuller"); noticed == knowsRareWords {
		t.Errorf("the notice is %q, and rare words are known: %v", Notice(), knowsRareWords)
	}
}

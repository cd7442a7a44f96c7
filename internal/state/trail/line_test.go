package trail

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"uwpolicy/internal/state/store"
)

func TestNoValuePosesAsAnotherFieldOrLine(t *testing.T) {
	event := store.Event{Time: epoch, Event: "failure", Account: "x actor=root", Detail: "a\n\x1b[2J\xff", Origin: store.Origin{Source: "::1"}}
	want := ` failure account="x actor=root" source=::1 detail="a\n\x1b[2J` + "\uFFFD\""
	if got := NewLine(Message(event)).String(); !strings.HasSuffix(got, want) {
		t.Errorf("got %s, want it to end in %s", got, want)
	}
}

func TestEveryEventIsListedAndDocumented(t *testing.T) {
	var source []byte
	files, _ := filepath.Glob("../store/event*.go")
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		source = append(source, text...)
	}
	page, pageErr := os.ReadFile("../../../docs/audit.md")
	declared := regexp.MustCompile(`Event\w+ += "(\w+)"`).FindAllSubmatch(source, -1)
	if len(declared) == 0 || pageErr != nil {
		t.Fatal("found no events, or no page:", pageErr)
	}
	for _, match := range declared {
		if !slices.Contains(Names(), string(match[1])) {
			t.Errorf("Names lacks %s", match[1])
		}
	}
	for _, name := range Names() {
		if !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("docs/audit.md lacks %s", name)
		}
	}
}

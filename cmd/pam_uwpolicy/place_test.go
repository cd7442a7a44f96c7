package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"uwpolicy/enforce/pamservice"
	"uwpolicy/internal/state/marker"
	"uwpolicy/test/sanitized"
)

// namesIn makes a name to fit each pattern that the source files quote.
func namesIn(t *testing.T, files ...string) (names []string) {
	fit := strings.NewReplacer("[0-9]", "1", "*", "")
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, quoted := range regexp.MustCompile(`"([^"\s]+)"`).FindAllSubmatch(source, -1) {
			names = append(names, fit.Replace(string(quoted[1])))
		}
	}
	return names
}

func TestTheShimAndTheDaemonAgreeOnWhoIsLocal(t *testing.T) {
	settings, state := pamservice.Settings{Local: []string{"greetd", "login", "kiosk"}}, t.TempDir()
	if _, err := marker.Open(state); err != nil {
		t.Fatal(err)
	}
	if err := marker.SetLocalServices(state, settings.Local); err != nil {
		t.Fatal(err)
	}
	var calls []pamservice.Call
	var args []string
	for _, name := range append(namesIn(t, "../../pamshim/place.c", "../../enforce/pamservice/pamservice.go"), "", "1", "greetd", "greet", "kiosk", "tty", "tty/1") {
		for bits := range 8 {
			for _, c := range []pamservice.Call{{Service: name}, {Service: "login", TTY: name}, {Service: "login", TTY: "/dev/" + name}} {
				c.ByRoot, c.ByOwner, c.RemoteHost = bits&1 != 0, bits&2 != 0, strings.Repeat("h", bits&4)
				calls, args = append(calls, c), append(args, c.Service, c.RemoteHost, c.TTY, fmt.Sprint(c.ByRoot), fmt.Sprint(c.ByOwner))
			}
		}
	}
	program := exec.Command(sanitized.Build(t, "-I../../pamshim", "-DUWPOLICY_PATHS_H", `-DMARKER_FOLDER="markers"`,
		`-DAUDIT_MODE_MARKER="audit-mode"`, "testdata/places.c", "../../pamshim/place.c", "../../pamshim/marker.c"), args...)
	program.Dir, program.Stderr = state, os.Stderr
	places, err := program.Output()
	if err != nil || len(places) != len(calls) {
		t.Fatalf("%d answers for %d calls: %v", len(places), len(calls), err)
	}
	for i, c := range calls {
		if got, want := pamservice.Place(places[i]-'0'), settings.Place(c); got != want {
			t.Errorf("%+v: the shim says %d and the daemon %d", c, got, want)
		}
	}
}

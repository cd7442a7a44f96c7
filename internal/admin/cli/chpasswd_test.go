package cli

import (
	"strings"
	"testing"
)

func FuzzChpasswdLines(f *testing.F) {
	for _, seed := range []string{"a:b\n", "\uFEFFa:b:c \r\n\r\n", "a:b\na:c", "a:\n", ":b", "\xff\xfea\x00:\x00b\x00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		lines, err := readChpasswdLines(strings.NewReader(input))
		if err != nil && !strings.HasPrefix(err.Error(), "line") {
			t.Fatalf("%q names no line", err)
		}
		for _, line := range lines {
			if line.Account == "" || line.password == "" || strings.ContainsAny(line.Account, ":\n") || strings.Contains(line.password, "\n") {
				t.Fatalf("%q gave %q and %q", input, line.Account, line.password)
			}
		}
	})
}

func TestAChpasswdLineKeepsItsColonsAndSpaces(t *testing.T) {
	lines, err := readChpasswdLines(strings.NewReader("\uFEFF\r\nalice: a:b \r\n"))
	if want := (passwordLine{Line: 2, Account: "alice", password: " a:b "}); err != nil || len(lines) != 1 || lines[0] != want {
		t.Errorf("got %v, %v", lines, err)
	}
}

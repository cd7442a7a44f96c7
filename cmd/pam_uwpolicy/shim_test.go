package main

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"uwpolicy/internal/state/marker"
	"uwpolicy/test/sanitized"
)

// A shim is the C half's parsers, running under the sanitizers.
type shim struct {
	state string
	in    io.Writer
	out   *bufio.Reader
}

func startShim(t testing.TB) shim {
	s := shim{state: t.TempDir()}
	program := exec.Command(sanitized.Build(t, "-I../../pamshim",
		"-DUWPOLICY_PATHS_H", `-DMARKER_FOLDER="markers"`, `-DAUDIT_MODE_MARKER="audit-mode"`,
		"testdata/parsers.c", "../../pamshim/frame.c", "../../pamshim/marker.c"))
	program.Dir, program.Stderr = s.state, os.Stderr
	in, _ := program.StdinPipe()
	out, _ := program.StdoutPipe()
	if err := program.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = in.Close()
		if err := program.Wait(); err != nil {
			t.Errorf("the parsers ended with %v", err)
		}
	})
	s.in, s.out = in, bufio.NewReader(out)
	return s
}

// ask returns "" once a sanitizer has stopped the program.
func (s shim) ask(job rune, input []byte) string {
	_, _ = fmt.Fprintf(s.in, "%c%x\n", job, input)
	line, _ := s.out.ReadString('\n')
	return strings.TrimSuffix(line, "\n")
}

func asCString(text []byte, most int) []byte {
	text, _, _ = bytes.Cut(text[:min(len(text), most)], []byte{0})
	return text
}

func FuzzTheShimReadsRepliesAsTheWorkerDoes(f *testing.F) {
	s := startShim(f)
	whole := frame{fieldVerdict: []byte(verdictAllow), fieldAccess: []byte(verdictChangePassword), 200: []byte("newer")}.encode()
	for cut := range len(whole) + 1 {
		f.Add(whole[:cut])
	}
	f.Add(reply(verdictDeny, strings.Repeat("x", frameMax)).encode())
	f.Add(reply("allowed", "a\x00b").encode())
	for _, tag := range []field{fieldMessage, fieldAccessMessage, fieldSessionMax} {
		f.Add(slices.Concat([]byte{frameVersion, byte(tag), 0x30, 0}, bytes.Repeat([]byte("x"), 0x3000), []byte{0}))
	}
	number := func(verdict []byte) int {
		return 1 + slices.Index([]string{verdictOutage, verdictAllow, verdictDeny, verdictNeedCode, verdictChangePassword}, string(verdict))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		raw = raw[:min(len(raw), frameMax)]
		want := "0 0 0 "
		if fields, err := parse(raw); err == nil {
			want = fmt.Sprintf("1 %d %d %x", number(fields[fieldVerdict]), number(fields[fieldAccess]), asCString(fields[fieldMessage], messageMax))
		}
		if got := s.ask('r', raw); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func FuzzTheWorkerReadsTheShimsRequests(f *testing.F) {
	const fieldMax = 1024
	s := startShim(f)
	for _, length := range []int{0, 1, fieldMax, fieldMax + 1, frameMax} {
		f.Add(bytes.Repeat([]byte{0xff}, length))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		raw, _ := hex.DecodeString(s.ask('w', text[:min(len(text), frameMax)]))
		request, err := parse(raw)
		if err != nil || len(request) != int(fieldSudoUser) || !bytes.Equal(request[fieldSudoUser], asCString(text, fieldMax)) {
			t.Errorf("read %q, %v", request, err)
		}
	})
}

func TestTheShimReadsTheDaemonsMarkers(t *testing.T) {
	s := startShim(t)
	folder, err := marker.Open(s.state)
	if err != nil {
		t.Fatal(err)
	}
	now := time.Now().Unix()
	times := rapid.SampledFrom([]int64{0, 1, now - 3600, now + 3600, marker.Endless})
	digit := map[bool]string{false: "0", true: "1"}
	rapid.Check(t, func(t *rapid.T) {
		account := rapid.StringMatching(`[a./%2F\\ é@#]{1,6}`).Draw(t, "account")
		m := marker.Marker{
			UID:               rapid.Uint32Range(1000, 1001).Draw(t, "uid"),
			RemoteLockedUntil: times.Draw(t, "remote"), LocalLockedUntil: times.Draw(t, "local"), DisabledFrom: times.Draw(t, "disabled"),
		}
		if err := folder.Set(map[string]marker.Marker{account: m}); err != nil {
			t.Fatal(err)
		}
		want := digit[m.RemoteLockedUntil > now] + digit[m.LocalLockedUntil > now] + digit[m.DisabledFrom != 0 && m.DisabledFrom < now]
		if m.UID != 1000 {
			want = "000" // it is of an earlier account with that name
		}
		if got := s.ask('m', []byte(account)); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
	if got := s.ask('m', bytes.Repeat([]byte("/"), frameMax)); got != "000" {
		t.Errorf("a name longer than any path: got %q", got)
	}
}

func FuzzADamagedMarkerShutsTheAccount(f *testing.F) {
	s := startShim(f)
	if _, err := marker.Open(s.state); err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{"", "1 1000 0 0", "2 1000 0 0 0\n", "1 1000 0 0 0\n", "\x00\x00", "1 1000 " + strings.Repeat("9", 200), "%n%s"} {
		f.Add([]byte(seed))
	}
	fourNumbers := regexp.MustCompile(`^1([\s\v]*[-+]?\d+){4}`)
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(filepath.Join(s.state, "markers", "alice"), content, 0o600); err != nil {
			t.Fatal(err)
		}
		if got := s.ask('m', []byte("alice")); got == "" || got != "111" && !fourNumbers.Match(content) {
			t.Errorf("got %q", got)
		}
	})
}

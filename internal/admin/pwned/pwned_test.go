package pwned

import (
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"uwpolicy/internal/state/blocklist"
)

const testRanges = 4 * rangesAtOnce

// A mock serves the API's first ranges, with one hash seen twice in each, and padding.
type mock struct {
	sync.Mutex
	lines map[string]string
	asked map[string]int
	// fault answers in the mock's place, if it returns true.
	fault func(w http.ResponseWriter, prefix string, try int) bool
}

func (m *mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m.Lock()
	defer m.Unlock()
	prefix, found := strings.CutPrefix(r.URL.Path, "/range/")
	m.asked[prefix]++
	switch {
	case !found || !strings.HasPrefix(r.UserAgent(), "uwpolicy/"):
		w.WriteHeader(http.StatusForbidden)
	case m.fault == nil || !m.fault(w, prefix, m.asked[prefix]):
		fmt.Fprintf(w, "%s%035X:2\r\n%s:0", m.lines[prefix], 1, strings.Repeat("F", suffixDigits))
	}
}

// leak adds a password whose hash is in one of the test's ranges.
func (m *mock) leak(stem string, count int) string {
	for i := 0; ; i++ {
		password := fmt.Sprint(stem, i)
		if sum := fmt.Sprintf("%X", sha1.Sum([]byte(password))); sum[:5] < fmt.Sprintf("%05X", testRanges) {
			m.lines[sum[:5]] += fmt.Sprintf("%s:%d\r\n", sum[5:], count)
			return password
		}
	}
}

func startMock(t *testing.T) (*mock, string) {
	m := &mock{lines: map[string]string{}, asked: map[string]int{}}
	server := httptest.NewServer(m)
	t.Cleanup(server.Close)
	return m, server.URL
}

func open(t *testing.T, address, proxy, folder string, minCount uint64) *Download {
	t.Helper()
	client, err := NewClient(address, proxy, minCount)
	if err != nil {
		t.Fatal(err)
	}
	client.ranges, client.firstWait = testRanges, time.Millisecond
	d, err := Open(client, folder)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func TestAStoppedDownloadGoesOnAndGivesAWorkingList(t *testing.T) {
	m, address := startMock(t)
	common, rare := m.leak("often ", 900), m.leak("once ", 1)
	m.fault = func(w http.ResponseWriter, prefix string, try int) bool {
		if status, found := map[string]int{"00003": 429, "00004": 503}[prefix]; found && try < 3 {
			w.WriteHeader(status)
			return true
		}
		return false
	}
	folder := t.TempDir()
	ctx, interrupt := context.WithCancel(t.Context())
	first := open(t, address, "", folder, 2)
	if _, err := Open(first.client, folder); err == nil {
		t.Error("two fetches share a folder")
	}
	if _, err := first.Run(ctx, func(int) { interrupt() }); err == nil {
		t.Fatal("it was not interrupted")
	}
	_, _ = first.keys.WriteAt([]byte("half a write"), first.done.Bytes)
	_ = first.Close()

	second := open(t, address+"/range/", "", folder, 2)
	keys, err := second.Run(t.Context(), func(int) {})
	if err != nil {
		t.Fatal(err)
	}
	result, err := blocklist.AddSHA1(t.Context(), folder, keys, blocklist.Options{Name: "pwned"})
	if err != nil || result.Entries != testRanges+1 || m.asked["00001"] != 1 {
		t.Fatalf("got %+v, %v, and asked %d times for an early range", result, err, m.asked["00001"])
	}
	if lists := blocklist.Open(folder); !lists.Contains(common) || lists.Contains(rare) {
		t.Errorf("the common one is listed: %t, the rare one: %t", lists.Contains(common), lists.Contains(rare))
	}
	_ = second.Close()

	third := open(t, address, "", folder, 1)
	if done, _ := third.Progress(); done != 0 || !third.StartsOver {
		t.Errorf("another count went on from range %d", done)
	}
}

func TestTheSizeComesThroughAProxyFromASample(t *testing.T) {
	m, proxy := startMock(t)
	// Nothing listens at this address, so only the proxy can answer.
	size, err := open(t, "http://127.0.0.1:1", strings.TrimPrefix(proxy, "http://"), t.TempDir(), 0).Estimate(t.Context())
	if err != nil || size.Hashes != testRanges || size.DownloadBytes != testRanges*76 || len(m.asked) != sampleRanges {
		t.Errorf("got %+v, %v, from %d ranges", size, err, len(m.asked))
	}
}

func TestAFaultNamesItsRangeAndCause(t *testing.T) {
	for want, fault := range map[string]func(http.ResponseWriter){
		"404 Not Found":        func(w http.ResponseWriter) { w.WriteHeader(http.StatusNotFound) },
		"502 Bad Gateway":      func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) },
		"not a list of hashes": func(w http.ResponseWriter) { _, _ = io.WriteString(w, "<html>Sign in</html>") },
		"larger than":          func(w http.ResponseWriter) { _, _ = w.Write(make([]byte, maxRangeBytes+1)) },
	} {
		m, address := startMock(t)
		m.fault = func(w http.ResponseWriter, prefix string, _ int) bool {
			if prefix == "0000A" {
				fault(w)
			}
			return prefix == "0000A"
		}
		_, err := open(t, address, "", t.TempDir(), 1).Run(t.Context(), func(int) {})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "range 0000A") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParseRange(f *testing.F) {
	f.Add([]byte(strings.Repeat("A", suffixDigits) + ":3\r\n"))
	f.Fuzz(func(t *testing.T, text []byte) {
		keys, _ := parseRange("12340", text, 1)
		for ; len(keys) > 0; keys = keys[keyBytes:] {
			if keys[0] != 0x12 || keys[1] != 0x34 || keys[2]>>4 != 0 {
				t.Fatalf("%x is not in the range", keys[:keyBytes])
			}
		}
	})
}

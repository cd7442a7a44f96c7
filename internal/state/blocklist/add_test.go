package blocklist

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

// The published hashes of "password".
const (
	passwordSHA1 = "5BAA61E4C9B93F3F0682250B6CF8331B7EE68FD8"
	passwordNTLM = "8846F7EAEE8FB117AD06BDD830B7586C"
	otherSHA1    = "7C4A8D09CA3762AF61E59520943DC26494F8941B"
)

func mustAdd(t testing.TB, dir, name, text string) Result {
	t.Helper()
	result, err := Add(t.Context(), dir, strings.NewReader(text), Options{Name: name})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func openSet(t testing.TB, dir string) *Set {
	set := Open(dir)
	t.Cleanup(set.Close)
	return set
}

func gzipped(text string) string {
	var out bytes.Buffer
	writer := gzip.NewWriter(&out)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return out.String()
}

func inUTF16(text string) string {
	out, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return out
}

func TestEachFormIsRead(t *testing.T) {
	for _, c := range []struct {
		name, text, holds string
		format            Format
	}{
		{"plain", "one\npassword\n", "password", Plain},
		{"no last line end", "one\npassword", "password", Plain},
		{"Windows", "\ufeffpassword\r\n\r\ntwo\r\n", "password", Plain},
		{"old Mac", "one\rpassword\r", "password", Plain},
		{"gzipped UTF-16", gzipped(inUTF16("пароль\r\n")), "пароль", Plain},
		{"Windows-1252", "gr\xfc\xdfe\n", "grüße", Plain},
		{"decomposed", "gru\u0308n\n", "grün", Plain},
		{"typed decomposed", "grün\n", "gru\u0308n", Plain},
		{"stray space", "password \n", "password", Plain},
		{"marks that mean something elsewhere", "#1:fan\n", "#1:fan", Plain},
		{"a password like a hash", passwordNTLM + "\none\ntwo\n", passwordNTLM, Plain},
		{"SHA-1", otherSHA1 + ":3\r\n" + passwordSHA1 + ":9545824\r\n", "password", Hashes},
		{"NTLM", passwordNTLM + ":12\n", "password", Hashes},
		{"lower case, no count", strings.ToLower(passwordSHA1) + "\n", "password", Hashes},
		{"spreadsheet", "hash;count\n\"" + passwordSHA1 + "\";\"5\"\n;\n", "password", Hashes},
		{"remark", "# March\n" + passwordSHA1 + " 5\n", "password", Hashes},
		{"hashcat", passwordNTLM + ":Autumn:leaf\n", "Autumn:leaf", Potfile},
		{"salted", passwordNTLM + ":salt:Autumn\n", "Autumn", Potfile},
		{"hex", passwordNTLM + ":$HEX[613a62]\n", "a:b", Potfile},
		{"digits among others", otherSHA1 + ":98765\n" + passwordNTLM + ":Autumn\n", "98765", Potfile},
		{"John", "$6$saltsalt$0123456789abcdefghij:Autumn\n$NT$" + passwordNTLM + ":x\n", "Autumn", Potfile},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			if got := mustAdd(t, dir, "a", c.text).Format; got != c.format {
				t.Errorf("read as %s", got)
			}
			if set := openSet(t, dir); set.Lookup(c.holds) != Exact || set.Contains("not listed") {
				t.Errorf("listed: %v, not listed: %v", set.Lookup(c.holds), set.Lookup("not listed"))
			}
		})
	}
}

func TestABadImportNamesItsCauseAndChangesNothing(t *testing.T) {
	good := passwordSHA1 + ":1\n"
	long := gzipped(strings.Repeat(good, 5000))
	for _, c := range []struct{ text, want string }{
		{good + "nonsense\n" + good, "line 2: it is not a SHA-1"},
		{good + "secret\nsecret\nsecret\n", "line 2: it is not a SHA-1"},
		{passwordSHA1[1:] + ":1\n" + good + good, "line 1: it is not a SHA-1"},
		{good + "\nZ" + good[1:], "line 3: its hash has a character"},
		{good + good + otherSHA1 + ":secret\n", "line 3: what follows"},
		{strings.Repeat("ab", 32) + "\n", "line 1: it is not a SHA-1"},
		{"$2b$12$" + strings.Repeat("x", 53) + "\n", "line 1: it is not a SHA-1"},
		{passwordNTLM + ":one\nsecret\n", "line 2: it is not HASH:password"},
		{"one\nsecret\x00\n", "line 2: it holds a NUL"},
		{"one\n" + strings.Repeat("x", maxLine+1), "line 2: it is longer"},
		{long[:len(long)-20], "cut short"},
		{gzipped("one\ntwo\n")[:20], "cut short"},
		{"PK\x03\x04", "zip archive"},
		{"\n \n", "no passwords"},
		{"", "no passwords"},
	} {
		dir := t.TempDir()
		mustAdd(t, dir, "a", "the old entry\n")
		_, err := Add(t.Context(), dir, strings.NewReader(c.text), Options{Name: "a"})
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.50q: got %v, want %q", c.text, err, c.want)
		}
		requireOnlyOldList(t, dir)
	}
}

func requireOnlyOldList(t *testing.T, dir string) {
	t.Helper()
	if set := openSet(t, dir); !set.Contains("the old entry") || set.Contains("password") {
		t.Error("the old list is not what is in force")
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 {
		t.Errorf("want the list and the lock, got %v", files)
	}
}

func TestAnInterruptedImportChangesNothing(t *testing.T) {
	dir := t.TempDir()
	mustAdd(t, dir, "a", "the old entry\n")

	failing := io.MultiReader(strings.NewReader("password\nand some more lines\n"), iotest.ErrReader(os.ErrClosed))
	if _, err := Add(t.Context(), dir, failing, Options{Name: "a"}); !errors.Is(err, os.ErrClosed) {
		t.Errorf("while reading: got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o := Options{Name: "a", Progress: func(int, int) { cancel() }}
	if _, err := Add(ctx, dir, strings.NewReader("password\n"), o); !errors.Is(err, context.Canceled) {
		t.Errorf("while building: got %v", err)
	}
	requireOnlyOldList(t, dir)
}

func TestOnlyAGivenNameReplacesAList(t *testing.T) {
	dir := t.TempDir()
	for _, c := range []struct{ text, want string }{{"one", "my-list.txt"}, {"two", "my-list.txt-2"}, {"one", "my-list.txt"}} {
		result, err := Add(t.Context(), dir, strings.NewReader(c.text), Options{Source: "/tmp/my list.txt"})
		if err != nil || result.Name != c.want {
			t.Errorf("%s: got %q, %v", c.text, result.Name, err)
		}
	}
	mustAdd(t, dir, "my-list.txt", "three")
	if set := openSet(t, dir); set.Contains("one") || !set.Contains("two") || !set.Contains("three") {
		t.Error("the wrong lists are in force")
	}
	if _, err := Add(t.Context(), dir, strings.NewReader("x"), Options{Name: "../a"}); err == nil {
		t.Error("a name led out of the folder")
	}
}

func TestTheStoredListIsSmallAndHasNoCleartext(t *testing.T) {
	const entries = 200_000
	var text strings.Builder
	for i := range entries {
		fmt.Fprintf(&text, "%X:1\n", sha1.Sum(fmt.Append(nil, i)))
	}
	dir := t.TempDir()
	if size := mustAdd(t, dir, "hashes", text.String()).Bytes; size > entries*4.8 {
		t.Errorf("%d bytes", size)
	}
	mustAdd(t, dir, "plain", "harbourlights\n")
	if stored, err := os.ReadFile(listPath(dir, "plain")); err != nil || bytes.Contains(stored, []byte("harbour")) {
		t.Errorf("cleartext, or %v", err)
	}
}

func TestRepeatsAndManyShardsLoseNothing(t *testing.T) {
	var text strings.Builder
	for i := range 4 * blockKeys { // Enough of one key to spill.
		fmt.Fprintf(&text, "same\n%d\n", i)
	}
	dir := t.TempDir()
	if _, err := Add(t.Context(), dir, strings.NewReader(text.String()), Options{Name: "a", shardKeys: blockKeys}); err != nil {
		t.Fatal(err)
	}
	list, err := openList(listPath(dir, "a"))
	if err != nil {
		t.Fatal(err)
	}
	defer list.close()
	if list.ShardBits <= bucketBits || list.lookup("same") != Exact {
		t.Errorf("%d shard bits, repeated entry: %v", list.ShardBits, list.lookup("same"))
	}
	for i := range 4 * blockKeys {
		if list.lookup(fmt.Sprint(i)) != Exact || list.lookup(fmt.Sprint(-1-i)) != Miss {
			t.Fatalf("wrong answer about entry %d", i)
		}
	}
}

func TestEveryEntryIsFound(t *testing.T) {
	dir := t.TempDir()
	set := openSet(t, dir)
	rapid.Check(t, func(t *rapid.T) {
		entries := rapid.SliceOfN(rapid.StringMatching(`[!-~äжλ][ -~äжλ\t\x{308}]{0,20}`), 1, 50).Draw(t, "entries")
		o := Options{Name: "a", Format: Plain, shardKeys: rapid.IntRange(8, 200).Draw(t, "shard")}
		if _, err := Add(t.Context(), dir, strings.NewReader(strings.Join(entries, "\n")), o); err != nil {
			t.Fatal(err)
		}
		for _, entry := range entries {
			if set.Lookup(entry) != Exact {
				t.Fatalf("%q is lost", entry)
			}
		}
	})
}

func FuzzReadList(f *testing.F) {
	for _, seed := range []string{"a\nb", passwordSHA1 + ":1", passwordNTLM + ":$HEX[61]", gzipped("a"), inUTF16("a\r\n")} {
		f.Add([]byte(seed))
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := newKeySet(dir)
		if err != nil {
			t.Fatal(err)
		}
		defer keys.close()
		if result, err := readList(bytes.NewReader(data), "", keys); err == nil && (result.Entries == 0 || keys.kinds == 0) {
			t.Errorf("accepted with nothing to store: %+v", result)
		}
	})
}

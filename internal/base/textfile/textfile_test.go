package textfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(t *testing.T, r io.Reader) string {
	t.Helper()
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestEverySavedFormGivesTheSameText(t *testing.T) {
	clean := strings.Repeat("name = \"Zoë Müller\"\n\n# 5 € – paid\n", 300)
	for name, form := range map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32 marked":   utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Windows-1252":    charmap.Windows1252,
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			saved, err := form.NewEncoder().String(strings.ReplaceAll(clean, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
				if got := readAll(t, NewReader(r)); got != clean {
					t.Errorf("%s with %q: got %.40q", name, lineEnd, got)
				}
			}
		}
	}
}

func TestExactReaderKeepsOddBytes(t *testing.T) {
	got := readAll(t, NewExactReader(strings.NewReader("\ufeffa\xe9b\r\nc\rd\n")))
	if want := "a\xe9b\nc\rd\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnEarlyReadErrorIsNotLost(t *testing.T) {
	_, err := io.ReadAll(NewReader(iotest.TimeoutReader(strings.NewReader("ab"))))
	if !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("got %v", err)
	}
}

func TestReadFileRefusesWhatIsTooLargeOrNotText(t *testing.T) {
	for content, want := range map[string]string{"123456789": "larger than", "\x7fELF\x00\x00\x00\x00": "not a text file"} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadFile(path, 8); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", content, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{"", "a\r", "\xff\xfea\x00", "\x00a\x00b", "\xe2\x82"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		got := readAll(t, NewReader(bytes.NewReader(raw)))
		if !utf8.ValidString(got) || strings.Contains(got, "\r") {
			t.Errorf("got %q", got)
		}
	})
}

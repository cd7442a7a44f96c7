// Package textfile reads text as people save it and gives plain UTF-8 with
// "\n" line ends.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const bufferSize = 64 << 10

// NewReader decodes UTF-8 or UTF-16, with or without a byte-order mark. A byte
// that is not UTF-8 is taken as Windows-1252. CRLF and CR become "\n". It
// streams, and reads the first block of r before it returns.
func NewReader(r io.Reader) io.Reader {
	text, _ := toUTF8(r)
	return transform.NewReader(text, &tidier{mendBytes: true, loneCREndsLine: true})
}

// NewExactReader is NewReader for lines whose every byte matters, such as
// passwords to judge. It keeps a byte that is not UTF-8, and keeps a lone CR
// unless the input seems to have no other line end.
func NewExactReader(r io.Reader) io.Reader {
	text, head := toUTF8(r)
	return transform.NewReader(text, &tidier{loneCREndsLine: !bytes.Contains(head, []byte("\n"))})
}

// ReadFile returns the decoded text of a file of at most limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	text, err := io.ReadAll(NewReader(bytes.NewReader(raw)))
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s is not a text file: it holds NUL bytes", path)
	}
	return text, err
}

// GuessesCodePage reports whether ReadFile takes some of a regular file as
// Windows-1252, which would be wrong for another legacy code page.
func GuessesCodePage(path string, limit int64) bool {
	// A pipe cannot be read a second time.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > limit {
		return false
	}
	raw, err := os.ReadFile(path)
	return err == nil && detect(raw) == nil && !utf8.Valid(raw)
}

// toUTF8 also returns the first raw block, valid until the first Read.
func toUTF8(r io.Reader) (text io.Reader, head []byte) {
	source := bufio.NewReaderSize(r, bufferSize)
	head, err := source.Peek(4)
	if err == nil {
		head, _ = source.Peek(source.Buffered())
		text = source
	} else { // Peek has consumed the error, and the caller must still get it.
		text = io.MultiReader(bytes.NewReader(head), failingReader{err})
	}
	if found := detect(head); found != nil {
		text = transform.NewReader(text, found.NewDecoder())
	}
	return text, head
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }

// detect returns nil for an encoding of single bytes, UTF-8 included.
func detect(head []byte) encoding.Encoding {
	var zeros [2]int // at even and at odd offsets
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	// Without a mark, UTF-16 shows in the zero half of each ASCII character.
	// Even Cyrillic text has enough of those in its spaces and line ends.
	often := max(2, len(head)/64)
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), zeros[1] >= often && zeros[1] > 4*zeros[0]:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] >= often && zeros[0] > 4*zeros[1]:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// A tidier mends line ends and stray bytes, and drops a byte-order mark at
// the start of any line, where joining two files leaves one.
type tidier struct {
	transform.NopResetter
	mendBytes      bool
	loneCREndsLine bool
	midLine        bool
}

func (t *tidier) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		rest := src[read:]
		if b := rest[0]; b < utf8.RuneSelf && b != '\r' {
			dst[written] = b
			written, read, t.midLine = written+1, read+1, b != '\n'
			continue
		}
		if !atEOF && (!utf8.FullRune(rest) || string(rest) == "\r") {
			return written, read, transform.ErrShortSrc
		}
		out, size := t.next(dst[written:written], rest)
		written, read = written+len(out), read+size
		t.midLine = len(out) > 0 && out[0] != '\n'
	}
	return written, read, nil
}

// next appends the character that src starts with, and returns its size in src.
func (t *tidier) next(out, src []byte) ([]byte, int) {
	r, size := utf8.DecodeRune(src)
	switch {
	case bytes.HasPrefix(src, []byte("\r\n")):
		return append(out, '\n'), 2
	case r == '\r' && t.loneCREndsLine:
		return append(out, '\n'), 1
	case r == '\ufeff' && !t.midLine:
		return out, size
	case r == utf8.RuneError && size == 1 && t.mendBytes:
		return utf8.AppendRune(out, charmap.Windows1252.DecodeByte(src[0])), 1
	}
	return append(out, src[:size]...), size
}

package roster

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
)

// textRows are the rows of a CSV file, from its headings on.
type textRows struct {
	text      []byte
	firstLine int
	reader    *csv.Reader
}

// openText finds the headings, and with them the separator.
func openText(text []byte, chosen Columns) (*table, error) {
	return findHeadings(func(yield func(*table) bool) {
		rest, number := text, 1
		for line := range bytes.Lines(text) {
			for _, separator := range ",;\t|" {
				rows := &textRows{text: rest, firstLine: number, reader: newReader(rest, separator)}
				// A heading may hold a line break, but a title's stray quote must not swallow the file.
				header, err := rows.reader.Read()
				if start, _ := firstPosition(rows.reader, err); start == 1 &&
					!yield(&table{read: rows.read, firstLine: number, header: slices.Clone(header)}) {
					return
				}
			}
			if rest, number = rest[len(line):], number+1; number > maxTitleLines {
				return
			}
		}
	}, chosen)
}

func firstPosition(reader *csv.Reader, err error) (line, column int) {
	if err != nil {
		return 0, 0
	}
	return reader.FieldPos(0)
}

func newReader(text []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// read forgives a quote inside a bare cell, as in 5'10", but not one that is
// left open: that would swallow the rows below it.
func (t *textRows) read() (cells []string, line int, err error) {
	start := t.reader.InputOffset()
	cells, err = t.reader.Read()
	var fault *csv.ParseError
	if !errors.As(err, &fault) {
		line, _ = firstPosition(t.reader, err)
		return cells, line + t.firstLine - 1, err
	}
	line = fault.StartLine + t.firstLine - 1
	raw := bytes.TrimLeft(t.text[start:t.reader.InputOffset()], "\n")
	if errors.Is(err, csv.ErrBareQuote) {
		lenient := newReader(raw, t.reader.Comma)
		lenient.LazyQuotes = true
		if cells, err = lenient.Read(); !errors.Is(err, io.EOF) {
			return cells, line, err
		}
	}
	raw, _, _ = bytes.Cut(raw, []byte("\n"))
	return nil, line, fmt.Errorf("a quoted cell is not closed where it should be, in %s", quote(string(raw)))
}

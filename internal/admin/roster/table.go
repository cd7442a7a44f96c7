package roster

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

type column int

const (
	colAccount column = iota
	colClasses
	colEndDate
	colOwner
	colKnownBy
	colPersonal
	columnCount

	unknownColumn column = -1
)

// headings holds each column's own name, then what others call it.
var headings = [columnCount][]string{
	colAccount:  {"account", "accountname", "username", "user", "login", "loginname", "netid", "userid"},
	colClasses:  {"classes", "class", "accountclasses", "accountclass"},
	colEndDate:  {"enddate", "end", "ends", "accountends", "accountenddate", "terminationdate", "leavingdate"},
	colOwner:    {"owner", "accountowner"},
	colKnownBy:  {"knownby"},
	colPersonal: {"personal", "personalwords"},
}

// maxTitleLines is how far down the headings may be.
const maxTitleLines = 50

// A record is one row's cells, by column.
type record [columnCount]string

// A table is the rows below a line of headings.
type table struct {
	text      []byte // from the headings on
	firstLine int
	reader    *csv.Reader
	header    []string
	columns   []column
}

// openTable finds the headings, and with them the separator.
func openTable(text []byte) (*table, error) {
	rest, number := text, 1
	var bare error
	for line := range bytes.Lines(text) {
		for _, separator := range ",;\t|" {
			t := &table{text: rest, firstLine: number, reader: newReader(rest, separator)}
			// A heading may hold a line break, but a title's stray quote must not swallow the file.
			header, err := t.reader.Read()
			if start, _ := firstPosition(t.reader, err); start != 1 {
				continue
			}
			t.header = slices.Clone(header)
			if err := t.nameColumns(); err != nil {
				return nil, fmt.Errorf("line %d: %w", number, err)
			}
			switch hasAccount := slices.Contains(t.columns, colAccount); {
			case hasAccount && slices.Max(t.columns) > colAccount:
				return t, nil
			case hasAccount:
				bare = fmt.Errorf("line %d: the headings %s name none of classes, end_date, owner, known_by and personal",
					number, quote(strings.TrimSpace(string(line))))
			}
		}
		if rest, number = rest[len(line):], number+1; number > maxTitleLines {
			break
		}
	}
	if bare != nil {
		return nil, bare
	}
	return nil, errors.New(`no line of headings has an "account" column; start the file with a line such as account,classes,end_date`)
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

// nameColumns prefers a column's own name, since "user" beside "account" is
// likely to be a person's name.
func (t *table) nameColumns() error {
	keys := make([]string, len(t.header))
	t.columns = make([]column, len(t.header))
	for i, heading := range t.header {
		keys[i], t.columns[i] = headingKey(heading), unknownColumn
	}
	for col, names := range headings {
		if slices.Contains(keys, names[0]) {
			names = names[:1]
		}
		for i, key := range keys {
			if !slices.Contains(names, key) {
				continue
			}
			if other := slices.Index(t.columns, column(col)); other >= 0 {
				return fmt.Errorf("the headings %s and %s mean the same; rename one", quote(t.header[other]), quote(t.header[i]))
			}
			t.columns[i] = column(col)
		}
	}
	return nil
}

// headingKey drops case, spacing and a hint in brackets: "End Date (optional)".
func headingKey(heading string) string {
	heading, _, _ = strings.Cut(heading, "(")
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

func (t *table) ignored() []string {
	var names []string
	for i, heading := range t.header {
		if name := clean(heading); t.columns[i] == unknownColumn && name != "" {
			names = append(names, name)
		}
	}
	return names
}

// next returns the next row that says anything, and its line.
func (t *table) next() (record, int, error) {
	for {
		cells, line, err := t.read()
		if err != nil {
			return record{}, line, err
		}
		// Printed reports repeat their headings on each page.
		if slices.Equal(cells, t.header) || strings.HasPrefix(cells[0], "# ") {
			continue
		}
		var row record
		for i, cell := range cells {
			switch cell = clean(cell); {
			case i >= len(t.columns) && cell != "":
				return row, line, fmt.Errorf("%s is under no heading; put quotes round a cell that holds %q", quote(cell), t.reader.Comma)
			case i < len(t.columns) && t.columns[i] != unknownColumn:
				row[t.columns[i]] = cell
			}
		}
		if row != (record{}) {
			return row, line, nil
		}
	}
}

// read forgives a quote inside a bare cell, as in 5'10", but not one that is
// left open: that would swallow the rows below it.
func (t *table) read() (cells []string, line int, err error) {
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

// clean drops invisible characters, and the ="007" that keeps a spreadsheet
// from reading a name as a number.
func clean(cell string) string {
	cell = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case r > unicode.MaxASCII && unicode.IsSpace(r):
			return ' '
		case r == '\u200b', r == '\ufeff', r == '\u200e', r == '\u200f', r == '\x1a':
			return -1
		}
		return r
	}, cell))
	if inner, wrapped := strings.CutPrefix(cell, `="`); wrapped && strings.HasSuffix(inner, `"`) {
		return strings.TrimSuffix(inner, `"`)
	}
	return cell
}

package roster

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"
)

// maxTitleLines is how far down the headings may be.
const maxTitleLines = 50

// A record is one row's cells, by column.
type record [columnCount]string

// A table is the rows below a line of headings.
type table struct {
	// read returns the next row and its line, or io.EOF.
	read      func() (cells []string, line int, err error)
	firstLine int
	header    []string
	columns   []column
}

// findHeadings returns the first of the candidates whose header is the headings.
func findHeadings(candidates iter.Seq[*table], chosen Columns) (*table, error) {
	nearest := errNoHeadings
	for t := range candidates {
		if t.firstLine > maxTitleLines {
			break
		}
		var err error
		if t.columns, err = nameColumns(t.header, chosen); err == nil {
			return t, nil
		}
		if errors.Is(err, errNoHeadings) {
			continue
		}
		nearest = fmt.Errorf("line %d: %w", t.firstLine, err)
		if !errors.As(err, new(nearMiss)) {
			break
		}
	}
	return nil, nearest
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
		if len(cells) == 0 || slices.Equal(cells, t.header) || strings.HasPrefix(cells[0], "# ") {
			continue
		}
		var row record
		for i, cell := range cells {
			switch cell = clean(cell); {
			case i >= len(t.columns) && cell != "":
				return row, line, fmt.Errorf("%s is under no heading; put quotes round a cell that holds the separator", quote(cell))
			case i < len(t.columns) && t.columns[i] != unknownColumn:
				row[t.columns[i]] = cell
			}
		}
		if row != (record{}) {
			return row, line, nil
		}
	}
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

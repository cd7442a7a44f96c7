package roster

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"uwpolicy/internal/base/textfile"
)

// Read decodes and parses a roster.
func Read(source io.Reader, options Options) (*Roster, error) {
	raw, err := io.ReadAll(io.LimitReader(source, MaxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > MaxBytes {
		return nil, fmt.Errorf("it is larger than %d MB, the limit; split it, or leave out the columns that are not needed", MaxBytes>>20)
	}
	switch {
	case bytes.HasPrefix(raw, []byte("PK\x03\x04")):
		return readWorkbook(raw, options)
	case bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")):
		return nil, errors.New("it is an old .xls workbook, or has a password; save it as .xlsx without one, or as CSV")
	case options.Sheet != "":
		return nil, errors.New("it is not an .xlsx workbook, so it has no sheets")
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not a text file; save the sheet as .xlsx or CSV, and import that")
	}
	table, err := openText(text, options.Columns)
	if err != nil {
		return nil, err
	}
	return parse(table, options)
}

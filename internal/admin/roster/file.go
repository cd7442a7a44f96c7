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
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) || bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New("it is a workbook; save the sheet as CSV, and import that")
	}
	if len(raw) > MaxBytes {
		return nil, fmt.Errorf("it is larger than %d MB, the limit; split it, or leave out the columns that are not needed", MaxBytes>>20)
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not a text file; save the sheet as CSV, and import that")
	}
	return parse(text, options)
}

package report

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// Formats lists what Write can produce.
func Formats() []string { return []string{"text", "json", "csv", "html"} }

// Write renders the report in one of the Formats.
func (r *Report) Write(w io.Writer, format string) error {
	write, known := map[string]func(io.Writer) error{"text": r.writeText, "json": r.writeJSON, "csv": r.writeCSV, "html": r.writeHTML}[format]
	if !known {
		return fmt.Errorf("there is no format named %q", format)
	}
	r.finish()
	out := bufio.NewWriterSize(w, 64<<10)
	// Flush reports any write that failed.
	if err := write(out); err != nil {
		return err
	}
	return out.Flush()
}

// writeJSON encodes one account at a time, so that the whole text is never in memory.
func (r *Report) writeJSON(out io.Writer) error {
	head, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%s,\n  \"accounts\": [", bytes.TrimSuffix(head, []byte("\n}")))
	separator := "\n    "
	for _, a := range r.Accounts {
		line, encodeErr := json.Marshal(a)
		err = errors.Join(err, encodeErr)
		fmt.Fprintf(out, "%s%s", separator, line)
		separator = ",\n    "
	}
	fmt.Fprint(out, "\n  ]\n}\n")
	return err
}

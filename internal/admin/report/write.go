package report

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"uwpolicy/enforce"
)

// Formats lists what Write can produce.
func Formats() []string { return []string{"text", "json", "csv", "html"} }

// Write renders the report in one of the Formats.
func (r *Report) Write(w io.Writer, format string) error {
	write, known := map[string]func(io.Writer) error{"text": r.writeText, "json": r.writeJSON, "csv": r.writeCSV, "html": r.writeHTML}[format]
	if !known {
		return fmt.Errorf("there is no format named %q", format)
	}
	r.sort()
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

// Verdict is the report in a sentence.
func (r *Report) Verdict() string {
	short, all := r.Summary.FallingShort, r.Summary.Accounts
	switch {
	case short == 0 && r.Preview:
		return "No account would fall short"
	case short == 0:
		return "No account falls short"
	case r.Preview:
		return fmt.Sprintf("%d of %s would fall short", short, counted(all, "account"))
	case short == 1:
		return fmt.Sprintf("1 of %s falls short", counted(all, "account"))
	default:
		return fmt.Sprintf("%d of %s fall short", short, counted(all, "account"))
	}
}

// Cautions are what a reader must know before trusting the rest.
func (r *Report) Cautions() (cautions []string) {
	if r.Preview {
		cautions = append(cautions, "This is a preview: the host does not obey these standards.")
	}
	if r.Mode == "audit" {
		cautions = append(cautions, "The host is in audit mode: it records what breaks these clauses, but enforces none of them.")
	}
	return append(cautions, r.Warnings...)
}

// HowMet never calls a clause enforced while it isn't.
func (r *Report) HowMet(c *Clause) string {
	switch {
	case c.Kind == enforce.ClauseOutside:
		return "outside the host"
	case c.Kind == enforce.ClauseEnforced && r.Mode == "audit":
		return "audited only"
	case r.MFA == enforce.MFAReport && slices.Equal(c.Rules, []string{"require_mfa"}):
		return "reported only"
	default:
		return string(c.Kind)
	}
}

// Terms gives what the exception allows, and for how long.
func (e Exception) Terms() string {
	terms := "lifted"
	if e.Value != "" {
		terms = e.Value
	}
	switch {
	case e.Lapsed:
		return terms + "; lapsed after " + e.Until
	case e.Until != "":
		return terms + " until " + e.Until
	default:
		return terms + ", with no end"
	}
}

func counted(n int, noun string) string { return fmt.Sprint(n, " ", plural(n, noun)) }

func plural(n int, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

// Package roster reads a table of accounts as HR systems and spreadsheets save it.
package roster

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
)

// The limits of one roster.
const (
	MaxBytes = 32 << 20
	MaxRows  = 250_000

	maxErrors = 20
)

// A Row holds one account's facts. A nil field was left empty, and stays as it
// is; an empty list, name or time was given as "none", and is cleared.
type Row struct {
	Line     int
	Account  string
	Classes  []enforce.Class
	Ends     *time.Time
	Owner    *string
	KnownBy  []string
	Personal []string
}

// A Roster is a whole file.
type Roster struct {
	Rows    []Row
	Ignored []string // the headings of columns that mean nothing to us
	// MayBeEnds is an ignored heading that may stand over end dates, if no column gave any.
	MayBeEnds string
}

// Options settle what a file leaves open.
type Options struct {
	DateOrder DateOrder
	Zone      *time.Location // for dates that name none
	Columns   Columns
	// Sheet names the one to read, in a workbook.
	Sheet string
	// ParseClass, if set, knows the site's own classes too.
	ParseClass func(name string) (enforce.Class, error)
	// Spell, if set, gives the host's spelling of an account's name.
	Spell func(name string) string
}

var speaksOfEnding = regexp.MustCompile(`(?i)separat|termin|leav|exit|depart(ed|ure)|expir|retire|offboard|until|\bend|last\W?day`)

// parse reads the rows. The error lists the first few faulty lines.
func parse(table *table, options Options) (*Roster, error) {
	if options.ParseClass == nil {
		options.ParseClass = enforce.ParseClass
	}
	roster := &Roster{Ignored: table.ignored()}
	if _, chosen := options.Columns[colEndDate]; !chosen && !slices.Contains(table.columns, colEndDate) {
		if i := slices.IndexFunc(roster.Ignored, speaksOfEnding.MatchString); i >= 0 {
			roster.MayBeEnds = roster.Ignored[i]
		}
	}
	seen := map[string]int{}
	var faults []error
	for len(faults) < maxErrors {
		record, line, err := table.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if errors.Is(err, errUnreadable) {
			return nil, err
		}
		if err == nil {
			err = roster.add(record, line, seen, options)
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("line %d: %w", line, err))
		}
		if len(roster.Rows) > MaxRows {
			return nil, fmt.Errorf("it has more than %d accounts, the limit; split it", MaxRows)
		}
	}
	if len(faults) == maxErrors {
		faults = append(faults, fmt.Errorf("stopped after %d errors", maxErrors))
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	return roster, nil
}

func (r *Roster) add(cells record, line int, seen map[string]int, options Options) error {
	row, err := parseRow(cells, options)
	if err != nil {
		return err
	}
	if at, repeated := seen[row.Account]; repeated {
		if row.Line = r.Rows[at].Line; !reflect.DeepEqual(row, r.Rows[at]) {
			return fmt.Errorf("the account %s is also on line %d, with other facts", quote(row.Account), row.Line)
		}
		return nil
	}
	row.Line, seen[row.Account] = line, len(r.Rows)
	r.Rows = append(r.Rows, row)
	return nil
}

func parseRow(cells record, options Options) (row Row, err error) {
	if row.Account = cells[colAccount]; row.Account == "" {
		return row, errors.New("the account is empty")
	}
	if row.Classes, err = parseClasses(cells[colClasses], options.ParseClass); err != nil {
		return row, err
	}
	if cell := cells[colEndDate]; !isBlank(cell) {
		row.Ends = &time.Time{}
		if !isNone(cell) {
			if *row.Ends, err = ParseDate(cell, options); err != nil {
				return row, err
			}
		}
	}
	if owner := cells[colOwner]; isNone(owner) {
		row.Owner = new(string)
	} else if !isBlank(owner) {
		row.Owner = &owner
	}
	row.KnownBy = splitList(cells[colKnownBy], " ")
	row.Personal = splitList(cells[colPersonal], "")
	if options.Spell != nil {
		row.respell(options.Spell)
	}
	return row, nil
}

func (r *Row) respell(spell func(string) string) {
	r.Account = spell(r.Account)
	if r.Owner != nil {
		*r.Owner = spell(*r.Owner)
	}
	for i, name := range r.KnownBy {
		r.KnownBy[i] = spell(name)
	}
}

// isBlank knows what exports put where there is nothing to say.
func isBlank(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "-", "--", "–", "—", "n/a", "#n/a", "null", `\n`:
		return true
	}
	return false
}

func isNone(cell string) bool {
	return strings.EqualFold(cell, "none") || strings.EqualFold(cell, "never")
}

func splitList(cell, moreSeparators string) []string {
	if isBlank(cell) {
		return nil
	}
	items := []string{}
	if isNone(cell) {
		return items
	}
	separators := ",;|\t\n" + moreSeparators
	for item := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// parseClasses lets a space part two classes, or two words of one: "High Risk".
func parseClasses(cell string, parseClass func(string) (enforce.Class, error)) ([]enforce.Class, error) {
	items := splitList(cell, "/+")
	if items == nil {
		return nil, nil
	}
	classes := []enforce.Class{}
	for _, item := range items {
		for words := strings.Fields(item); len(words) > 0; {
			used := min(2, len(words))
			class, err := parseClass(strings.Join(words[:used], "-"))
			if err != nil {
				used = 1
				class, err = parseClass(shorten(words[0]))
			}
			if err != nil {
				return nil, fmt.Errorf("the classes %s: %w", quote(cell), err)
			}
			classes, words = append(classes, class), words[used:]
		}
	}
	return classes, nil
}

func shorten(value string) string {
	const longest = 60
	if letters := []rune(value); len(letters) > longest {
		return string(letters[:longest]) + "…"
	}
	return value
}

// quote makes a cell safe to show in an error.
func quote(value string) string { return fmt.Sprintf("%q", shorten(value)) }

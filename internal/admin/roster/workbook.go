package roster

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// A small file can unpack to a huge one, or name cells far apart.
const (
	maxUnpackedBytes = 128 << 20
	maxCells         = 20_000_000
	maxSheets        = 100
)

// errUnreadable ends the reading, where a faulty row is only listed.
var errUnreadable = errors.New("the workbook can't be read")

func readWorkbook(raw []byte, options Options) (roster *Roster, err error) {
	// The library has been known to panic on damaged files.
	defer func() {
		if cause := recover(); cause != nil {
			roster, err = nil, fmt.Errorf("%w: it is damaged", errUnreadable)
		}
	}()
	if err := checkWorkbook(raw); err != nil {
		return nil, err
	}
	// With equal limits nothing is unpacked to disk, where personal words would lie about.
	book, err := excelize.OpenReader(bytes.NewReader(raw), excelize.Options{UnzipSizeLimit: maxUnpackedBytes, UnzipXMLSizeLimit: maxUnpackedBytes})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnreadable, err)
	}
	defer book.Close()
	table, err := chooseSheet(book, options)
	if err != nil {
		return nil, err
	}
	return parse(table, options)
}

func checkWorkbook(raw []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	if err != nil {
		return fmt.Errorf("%w: it is damaged or cut short", errUnreadable)
	}
	var unpacked uint64
	for _, file := range archive.File {
		if unpacked += min(file.UncompressedSize64, maxUnpackedBytes+1); unpacked > maxUnpackedBytes {
			return fmt.Errorf("it unpacks to more than %d MB, the limit; save the sheet as CSV, and import that", maxUnpackedBytes>>20)
		}
	}
	if !slices.ContainsFunc(archive.File, func(file *zip.File) bool { return strings.Contains(strings.ToLower(file.Name), "workbook.xml") }) {
		return errors.New("it is not an .xlsx workbook; save the sheet as .xlsx or CSV, and import that")
	}
	return nil
}

// chooseSheet takes the one that is named, or else the only visible one that has headings.
func chooseSheet(book *excelize.File, options Options) (*table, error) {
	names := book.GetSheetList()
	if len(names) > maxSheets {
		return nil, fmt.Errorf("it has more than %d sheets, the limit", maxSheets)
	}
	if options.Sheet != "" {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, options.Sheet) }) {
			return nil, fmt.Errorf("it has no sheet %s, only %s", quote(options.Sheet), quote(strings.Join(names, ", ")))
		}
		return openSheet(book, options.Sheet, options.Columns)
	}
	var chosen *table
	var chosenName string
	nearest := errNoHeadings
	for _, name := range names {
		if visible, _ := book.GetSheetVisible(name); !visible {
			continue
		}
		switch table, err := openSheet(book, name, options.Columns); {
		case errors.Is(err, errNoHeadings):
		case errors.As(err, new(nearMiss)):
			nearest = fmt.Errorf("sheet %s, %w", quote(name), err)
		case err != nil:
			return nil, fmt.Errorf("sheet %s, %w", quote(name), err)
		case chosen != nil:
			return nil, fmt.Errorf("the sheets %s and %s both list accounts; say which with --sheet", quote(chosenName), quote(name))
		default:
			chosen, chosenName = table, name
		}
	}
	if chosen == nil {
		return nil, nearest
	}
	return chosen, nil
}

// sheetRows go through a sheet twice at once: as it is shown, which keeps the
// zeros of 007, and as it is stored, where a date has one meaning.
type sheetRows struct {
	shown, stored *excelize.Rows
	from1904      bool
	line, cells   int
	table         *table
}

func openSheet(book *excelize.File, name string, chosen Columns) (*table, error) {
	shown, shownErr := book.Rows(name)
	stored, storedErr := book.Rows(name)
	properties, err := book.GetWorkbookProps()
	if err = errors.Join(err, shownErr, storedErr); err != nil {
		return nil, fmt.Errorf("%w: %w", errUnreadable, err)
	}
	rows := &sheetRows{shown: shown, stored: stored, from1904: properties.Date1904 != nil && *properties.Date1904}
	var readErr error
	rows.table, err = findHeadings(func(yield func(*table) bool) {
		for {
			var header []string
			if header, _, readErr = rows.read(); readErr != nil || !yield(&table{read: rows.read, firstLine: rows.line, header: header}) {
				return
			}
		}
	}, chosen)
	if errors.Is(readErr, errUnreadable) {
		return nil, readErr
	}
	return rows.table, err
}

func (s *sheetRows) read() (cells []string, line int, err error) {
	if !s.shown.Next() || !s.stored.Next() {
		if err := errors.Join(s.shown.Error(), s.stored.Error()); err != nil {
			return nil, s.line, fmt.Errorf("%w: %w", errUnreadable, err)
		}
		return nil, s.line, io.EOF
	}
	s.line++
	cells, shownErr := s.shown.Columns()
	stored, storedErr := s.stored.Columns(excelize.Options{RawCellValue: true})
	if err := errors.Join(shownErr, storedErr); err != nil {
		return nil, s.line, fmt.Errorf("%w: line %d: %w", errUnreadable, s.line, err)
	}
	if s.cells += len(cells) + 1; s.cells > maxCells {
		return nil, s.line, fmt.Errorf("%w: it has more than %d cells, the limit", errUnreadable, maxCells)
	}
	if s.table == nil {
		return cells, s.line, nil
	}
	// A note beside the table is no sign of a stray separator, as it is in a text file.
	cells = cells[:min(len(cells), len(s.table.columns))]
	if i := slices.Index(s.table.columns, colEndDate); i >= 0 && i < min(len(cells), len(stored)) && cells[i] != stored[i] {
		cells[i] = s.dateOf(stored[i], cells[i])
	}
	return cells, s.line, nil
}

// dateOf spells a date cell with its year first. A workbook's times are local.
func (s *sheetRows) dateOf(stored, shown string) string {
	if _, err := time.Parse(time.DateOnly, stored[:min(len(stored), len(time.DateOnly))]); err == nil {
		return strings.TrimSuffix(stored, "Z")
	}
	days, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return shown
	}
	date, err := excelize.ExcelDateToTime(days, s.from1904)
	if err != nil || date.Year() <= 1970 || date.Year() > 9999 {
		return stored
	}
	return date.Round(time.Second).Format(time.DateTime)
}

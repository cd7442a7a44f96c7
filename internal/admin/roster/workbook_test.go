package roster

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workbook has the rows on its sheet "Sheet1", from the second line on.
func workbook(t testing.TB, edit func(*excelize.File), rows ...[]any) []byte {
	book := excelize.NewFile()
	for i, row := range rows {
		must(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &row))
	}
	if edit != nil {
		edit(book)
	}
	saved, err := book.WriteToBuffer()
	must(t, err)
	return saved.Bytes()
}

func formatted(t testing.TB, cell, format string) func(*excelize.File) {
	return func(book *excelize.File) {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
		must(t, err)
		must(t, book.SetCellStyle("Sheet1", cell, cell, style))
	}
}

func TestADateCellHasOneMeaningHoweverItIsShown(t *testing.T) {
	const day = 47911 // 4 March 2031
	zone := time.FixedZone("", -5*3600)
	want := time.Date(2031, 3, 4, 0, 0, 0, 0, zone)
	head := []any{"Logon Name", "Separation Date"}
	for name, saved := range map[string][]byte{
		"month first": workbook(t, formatted(t, "B3", "mm/dd/yy"), head, []any{"alice", day, "a note"}),
		"day first":   workbook(t, formatted(t, "B3", "dd/mm/yyyy"), head, []any{"alice", day}),
		"no year":     workbook(t, formatted(t, "B3", "d-mmm"), head, []any{"alice", day}),
		"text":        workbook(t, nil, []any{"Staff"}, nil, head, nil, []any{"alice", "4 March 2031"}),
		"from 1904": workbook(t, func(book *excelize.File) {
			must(t, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: new(true)}))
			formatted(t, "B3", "mm/dd/yy")(book)
		}, head, []any{"alice", day - 1462}),
	} {
		roster, err := Read(bytes.NewReader(saved), Options{Zone: zone})
		if err != nil || len(roster.Rows) != 1 || roster.Rows[0].Account != "alice" || !roster.Rows[0].Ends.Equal(want) {
			t.Errorf("%s: got %+v, %v", name, roster, err)
		}
	}
	roster, err := Read(bytes.NewReader(workbook(t, func(book *excelize.File) {
		formatted(t, "A3", "000")(book)
		formatted(t, "B3", "mm/dd/yy")(book)
	}, head, []any{7, 2958465})), Options{})
	if err != nil || roster.Rows[0].Account != "007" || !roster.Rows[0].Ends.IsZero() {
		t.Errorf("007, who ends in 9999: got %+v, %v", roster, err)
	}
}

func TestAWorkbookInDoubtGetsAMessage(t *testing.T) {
	head := []any{"account", "end_date"}
	twoSheets := workbook(t, func(book *excelize.File) {
		_, err := book.NewSheet("Leavers")
		must(t, err)
		must(t, book.SetSheetRow("Leavers", "A1", &head))
		must(t, book.SetSheetRow("Leavers", "A2", &[]any{"bob", "none"}))
	}, head, []any{"alice", "none"})
	zipOf := func(name string, size int) []byte {
		var saved bytes.Buffer
		archive := zip.NewWriter(&saved)
		_, err := archive.CreateRaw(&zip.FileHeader{Name: name, UncompressedSize64: uint64(size)})
		must(t, err)
		must(t, archive.Close())
		return saved.Bytes()
	}
	for want, saved := range map[string][]byte{
		"say which with --sheet":       twoSheets,
		"cut short":                    twoSheets[:len(twoSheets)/2],
		"line 3: the date \"47911\"":   workbook(t, nil, head, []any{"alice", 47911}),
		"line 3: \"90\" is not a date": workbook(t, formatted(t, "B3", "mm/dd/yy"), head, []any{"alice", 90}),
		"no line of headings":          workbook(t, nil, []any{"a", "b"}),
		"unpacks to more than 128 MB":  zipOf("xl/workbook.xml", maxUnpackedBytes+1),
		"not an .xlsx workbook":        zipOf("content.xml", 0),
	} {
		if _, err := Read(bytes.NewReader(saved), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if roster, err := Read(bytes.NewReader(twoSheets), Options{Sheet: "leavers"}); err != nil || roster.Rows[0].Account != "bob" {
		t.Errorf("--sheet: got %+v, %v", roster, err)
	}
}

func FuzzWorkbook(f *testing.F) {
	f.Add(workbook(f, formatted(f, "B3", "mm/dd/yy"), []any{"account", "end_date"}, []any{"alice", 47911}))
	f.Fuzz(func(t *testing.T, saved []byte) {
		if roster, err := readWorkbook(saved, Options{}); (roster == nil) == (err == nil) {
			t.Errorf("got %v and %v", roster, err)
		}
	})
}

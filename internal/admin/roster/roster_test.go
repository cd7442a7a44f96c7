package roster

import (
	"bytes"
	"encoding/csv"
	"flag"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"uwpolicy/enforce"
)

// The same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func read(text string) (*Roster, error) { return Read(strings.NewReader(text), Options{}) }

func encode(t *testing.T, to encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := to.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestEverySavedFormReadsAlike(t *testing.T) {
	const plain = "account,classes,end_date,personal\nalice,high-risk shared,2031-03-25,Zoë\nbob,,none,\n"
	ends := time.Date(2031, 3, 25, 0, 0, 0, 0, time.UTC)
	want := []Row{
		{Account: "alice", Classes: []enforce.Class{enforce.HighRisk, enforce.Shared}, Ends: &ends, Personal: []string{"Zoë"}},
		{Account: "bob", Ends: &time.Time{}},
	}
	for name, text := range map[string]string{
		"plain":        plain,
		"marked":       "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16, tabs": encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(plain, ",", "\t")),
		"Windows-1252": encode(t, charmap.Windows1252, "sep=;\n"+strings.ReplaceAll(plain, ",", ";")),
		"a report": "Staff \"roster, March\n\n,,,,\nName, User Name ,CLASSES,\"End\nDate (optional)\",Personal words,\n" +
			"Ann 5'10\",alice\u00a0,\"High Risk, Shared\",25-Mar-31,Zoë,,\n,,,,\n" +
			"Name, User Name ,CLASSES,\"End\nDate (optional)\",Personal words,\nBob,=\"bob\",N/A,12/31/9999\n2 people\n",
		"a repeated row": plain + "bob,,never,\n",
	} {
		roster, err := read(text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		for i := range roster.Rows {
			roster.Rows[i].Line = 0
		}
		if !reflect.DeepEqual(roster.Rows, want) {
			t.Errorf("%s: got %+v", name, roster.Rows)
		}
	}
}

func TestErrorsQuoteTheLineAndValue(t *testing.T) {
	const head = "Staff\n\naccount,classes,end_date\n"
	for text, want := range map[string]string{
		"":                                     `no line of headings has an "account" column`,
		"account,clases\nalice,shared\n":       `line 1: the headings "account,clases" name none of`,
		"login,user,classes\n":                 `line 1: the headings "login" and "user" mean the same`,
		head + "alice,,03/04/2031\n":           `line 4: the date "03/04/2031" could be 3 April 2031 or 4 March 2031; say which with --date-order dmy or`,
		head + "\nalice,,2031-02-30\n":         `line 5: "2031-02-30" is not a date`,
		head + "alice,,47932\n":                `line 4: the date "47932" looks like a spreadsheet's day number`,
		head + "alice,privleged\n":             `line 4: the classes "privleged"`,
		head + ",shared\n":                     `line 4: the account is empty`,
		head + "alice,shared,,x\x1b\n":         `line 4: "x\x1b" is under no heading`,
		head + "alice,\"shared\nbob,service\n": `line 4: a quoted cell is not closed`,
		head + "al,shared\nal,service\n":       `line 5: the account "al" is also on line 4`,
		head + strings.Repeat("al,x\n", 99):    "line 23: ",
		"PK\x03\x04":                           "it is damaged or cut short",
		strings.Repeat("x", MaxBytes+1):        "larger than 32 MB",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestDates(t *testing.T) {
	const day, refused = "2031-03-04T00:00:00Z", ""
	for _, c := range []struct {
		text  string
		order DateOrder
		want  string
	}{
		{"2031-03-04", "dmy", day},
		{"2031/3/4", "", day},
		{"20310304", "", day},
		{"4 March 2031", "mdy", day},
		{"Tuesday, March 4th, 2031", "", day},
		{"04MAR2031", "ymd", day},
		{"4-Mar-31", "", day},
		{"03/04/2031", "mdy", day},
		{"4.3.31", "dmy", day},
		{"31-03-04", "ymd", day},
		{"3/4/2031 12:00:00 AM", "mdy", day},
		{"2031-03-04T01:00:00.000+01:00", "", day},
		{"3/25/31 5:30 PM", "", "2031-03-25T17:30:00Z"},
		{"04/04/2031", "", "2031-04-04T00:00:00Z"},
		{"03.04.2031", "", refused},
		{"25/03/31", "", refused},
		{"25/03/2031", "mdy", refused},
		{"12/31/99", "", refused},
		{"1900-01-01", "", refused},
		{"March 2031", "", refused},
		{"2031-03-04 25:00", "", refused},
	} {
		got := refused
		if moment, err := ParseDate(c.text, Options{DateOrder: c.order}); err == nil {
			got = moment.UTC().Format(time.RFC3339)
		}
		if got != c.want {
			t.Errorf("%q as %q: got %q, want %q", c.text, c.order, got, c.want)
		}
	}
}

func TestADateIsReadRightOrNotAtAll(t *testing.T) {
	layouts := []string{"02/01/2006", "1/2/2006", "2.1.06", "01-02-06", "06/01/02", "2006-01-02", "2 Jan 2006", "January 2, 2006"}
	rapid.Check(t, func(t *rapid.T) {
		day := time.Date(2001, 1, rapid.IntRange(1, 60*365).Draw(t, "day"), 0, 0, 0, 0, time.UTC)
		text := day.Format(rapid.SampledFrom(layouts).Draw(t, "layout"))
		got, err := ParseDate(text, Options{})
		if err == nil && !got.Equal(day) || err != nil && !strings.Contains(err.Error(), "--date-order") {
			t.Fatalf("%s gave %v, %v", text, got, err)
		}
	})
}

func TestOtherColumnsChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var text bytes.Buffer
		writer := csv.NewWriter(&text)
		writer.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator")
		records := [][]string{{"account", "notes", "classes"}}
		for i, note := range rapid.SliceOf(rapid.StringMatching(`[a-c",;|\t\n é]*`)).Draw(t, "notes") {
			records = append(records, []string{fmt.Sprint("user", i), note, "shared; p2"})
		}
		if err := writer.WriteAll(records); err != nil {
			t.Fatal(err)
		}
		roster, err := read(text.String())
		if err != nil || len(roster.Rows) != len(records)-1 {
			t.Fatalf("got %v, %v", roster, err)
		}
		for i, row := range roster.Rows {
			if row.Account != records[i+1][0] || len(row.Classes) != 2 {
				t.Fatalf("row %d is %+v", i, row)
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add("Title\naccount;classes;end date\nalice;\"High Risk\";3/25/31 5:30 PM +01\n")
	f.Add("user\towner\tknown by\nsvc\tal\"ice\ta b\n")
	f.Fuzz(func(t *testing.T, text string) {
		roster, err := read(text)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\x1b\r") {
				t.Errorf("the error can act on a terminal: %q", err)
			}
			return
		}
		for _, row := range roster.Rows {
			if row.Account == "" || row.Line < 2 {
				t.Errorf("bad row %+v", row)
			}
		}
	})
}

func TestADayStartsOnThatDayWhereMidnightIsSkipped(t *testing.T) {
	zone, err := time.LoadLocation("America/Santiago")
	must(t, err)
	got, err := ParseDate("2027-09-05", Options{Zone: zone})
	if err != nil || got.Format(time.DateTime) != "2027-09-05 01:00:00" {
		t.Errorf("got %v, %v", got, err)
	}
}

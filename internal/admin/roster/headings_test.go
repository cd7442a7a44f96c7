package roster

import (
	"strings"
	"testing"
)

func readWith(t *testing.T, text string, choices ...string) (*Roster, error) {
	columns := Columns{}
	for _, choice := range choices {
		must(t, columns.Choose(choice))
	}
	return Read(strings.NewReader(text), Options{Columns: columns})
}

func TestTheUsualHeadingsGiveEndDates(t *testing.T) {
	for _, heading := range []string{
		"Separation Date", "TERM_DATE", "Date of Termination", "Last Day Worked", "Last Working Day", "Contract End Date",
		"Employment End Date", "Exit date", "accountExpires", "Expiration Date", "Termination Effective Date", "Valid To",
	} {
		if roster, err := read("sAMAccountName," + heading + "\nalice,2031-03-25\n"); err != nil || roster.Rows[0].Ends == nil {
			t.Errorf("%s: got %+v, %v", heading, roster, err)
		}
	}
	for _, heading := range []string{"Password Expiration Date", "Probation End Date"} {
		roster, err := read("account,class," + heading + "\nalice,shared,2031-03-25\n")
		if err != nil || roster.Rows[0].Ends != nil || roster.MayBeEnds != heading {
			t.Errorf("%s: got %+v, %v", heading, roster, err)
		}
	}
}

func TestAChosenColumnBeatsAKnownHeading(t *testing.T) {
	const text = "Kennung;User;Austritt (geplant);Austritt (fest);End Date\nalice;Alice Adams;2030-01-01;2031-03-25;2032-01-01\n"
	roster, err := readWith(t, text, "account=kennung", "Austritt (fest)=end_date")
	if err != nil || roster.Rows[0].Account != "alice" || roster.Rows[0].Ends.Year() != 2031 {
		t.Fatalf("got %+v, %v", roster, err)
	}
	if roster, err := readWith(t, "account,class,end\nalice,shared,soon\n", "end_date=none"); err != nil || roster.Rows[0].Ends != nil {
		t.Errorf("a column that is left out: got %+v, %v", roster, err)
	}
	for choice, want := range map[string]string{"end_date=Ende": `no heading is "Ende"`, "account=Name": `no heading is "Name"`, "end_date=Austritt": "mean the same"} {
		if _, err := readWith(t, text, choice); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", choice, err, want)
		}
	}
	if err := (Columns{}).Choose("age=Alter"); err == nil {
		t.Error("a column that we lack was chosen")
	}
}

//go:build host

package host

import (
	"slices"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

func TestAccountImport(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t)
	h.AddUser("alice", "gravel onion tuba mist")
	h.AddUser("bob", "gravel onion tuba mist")
	wantAlice := func(highRisk bool, ends string) {
		t.Helper()
		var status struct {
			Classes     []string
			AccountEnds string `json:"account_ends"`
		}
		h.Run("uwpolicy status alice --json").JSON(&status)
		if day, _, _ := strings.Cut(status.AccountEnds, "T"); slices.Contains(status.Classes, "high-risk") != highRisk || day != ends {
			t.Fatalf("alice is %+v", status)
		}
	}
	const roster = "Staff list\r\n\r\nName;User Name;Classes;End Date\r\nZo\xeb;ALICE;High Risk;03/04/2061\r\n;;;\r\n"
	load := func(text, options string) testhost.Result {
		h.WriteFile("/root/roster.csv", text, 0o600)
		return h.Run("uwpolicy account import /root/roster.csv " + options)
	}

	load(roster, "").WantCode(2, "line 4", `"03/04/2061"`, "--date-order")
	load(roster+"Nobody;nemo;;\r\n", "--date-order dmy").WantCode(2, "line 6", "nemo", "--skip-unknown")
	load(roster+"Nobody;nemo;;\r\n", "--date-order dmy --dry-run --skip-unknown").WantSuccess("Would change: 1", "no such account: nemo")
	load(roster, "--date-order dmy --dry-run").WantSuccess("Would change: 1", "ignored the columns: Name")
	h.As("bob").Input(roster).Run("uwpolicy account import - --date-order dmy").WantCode(2, "root")
	wantAlice(false, "")

	load(roster, "--date-order dmy").WantSuccess("Changed: 1")
	wantAlice(true, "2061-04-03")
	load("account,classes,end_date\nalice,,\n", "").WantSuccess("Changed: 0")

	load("account,end_date\nbob,2020-01-31\n", "").WantSuccess("Disabled at once: bob")
	h.SSHKey("bob").WantFailure()
	load("account,classes,end_date\nalice,none,none\n", "").WantSuccess("Changed: 1", "End put off or withdrawn: alice")
	wantAlice(false, "")

	const stays = "Disabled until `uwpolicy enable`:"
	var result struct {
		StillDisabled struct {
			Count int
			Names []string
		} `json:"still_disabled"`
	}
	load("account,end_date\nbob,2061-01-31\n", "--dry-run --json").JSON(&result)
	if listed := result.StillDisabled; listed.Count != 1 || !slices.Equal(listed.Names, []string{"bob"}) {
		t.Errorf("still disabled: %+v", listed)
	}
	h.Run("uwpolicy account set bob --end-date 2061-01-31").WantSuccess(stays)
	h.Run("uwpolicy depart bob --on 2062-01-31").WantSuccess(stays)
}

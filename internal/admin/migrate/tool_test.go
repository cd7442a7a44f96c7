package migrate

import (
	"strings"
	"testing"
)

func TestOurAuthselectProfileIsChosenOnlyWhereNothingIsLost(t *testing.T) {
	const readme = "Features\nwith-mkhomedir::\n    Text.\n"
	for _, c := range []struct {
		current string
		hasSSSD bool
		want    string
	}{
		{"sssd with-faillock with-mkhomedir with-pwhistory", true, `select "uwpolicy with-mkhomedir" in place of`},
		{"local", false, `select "uwpolicy" in place of "local"`},
		{"local", true, `cannot stand in for "local"`},
		{"custom/cis", false, "authselect opt-out"},
		{"sssd with-smartcard", true, "lacks the feature with-smartcard"},
	} {
		chosen, err := chooseSelection(strings.Fields(c.current), readme, c.hasSSSD)
		got := chosen.describe()
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s", c.current, got)
		}
	}
}

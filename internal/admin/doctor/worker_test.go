package doctor

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func journalLine(unit, loginUID, message string) string {
	return fmt.Sprintf(`{"MESSAGE":%q,"PRIORITY":"3","_SYSTEMD_UNIT":%q,"_AUDIT_LOGINUID":%q,"__REALTIME_TIMESTAMP":"2000000"}`+"\n", message, unit, loginUID)
}

func TestOnlyALastingFaultOfASystemServiceIsAFinding(t *testing.T) {
	const died = "pam_uwpolicy(nginx:auth): the worker failed: spawned worker: it ended without an answer"
	for name, c := range map[string]struct{ line, fix string }{
		"too little room":     {journalLine("nginx.service", "", "ker process: "+died), "lift its limits"},
		"not a checker":       {journalLine("db.service", "", "pam_uwpolicy(db:auth): no verdict from the daemon: only root or a checker may ask"), "checkers"},
		"a hidden socket":     {journalLine("a.service", "", "pam_uwpolicy(a:auth): no verdict from the daemon: dial unix /x: connect: no such file or directory"), "reach"},
		"a full disk":         {journalLine("a.service", "", "pam_uwpolicy(a:auth): no verdict from the daemon: the disk is full"), ""},
		"a user's own su":     {journalLine("cron.service", "1000", died), ""},
		"a user's own unit":   {journalLine("user@1000.service", "", died), ""},
		"a killed resident":   {journalLine("a.service", "", strings.Replace(died, "spawned", "resident", 1)), ""},
		"an earlier module's": {journalLine("a.service", "", "pam_uwpolicy(a:auth): the worker failed: Broken pipe"), "restart a.service"},
	} {
		t.Run(name, func(t *testing.T) {
			var now, mended exam
			now.refusals(readRefusals(c.line+c.line+"not JSON\n"), time.Unix(1, 0))
			mended.refusals(readRefusals(c.line), time.Unix(3, 0))
			if c.fix != "" && (len(now.Findings) != 1 || !strings.Contains(now.Findings[0].Fix, c.fix)) || c.fix == "" && (len(now.Findings) != 0 || len(now.Notes) != 1) {
				t.Errorf("got %+v", now.Report)
			}
			if len(mended.Findings) != 0 || len(mended.Notes) != 1 {
				t.Errorf("after a repair, got %+v", mended.Report)
			}
		})
	}
}

//go:build host

package host

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"html"
	"slices"
	"strconv"
	"strings"
	"testing"

	"uwpolicy/internal/admin/report"
)

func TestReportByClauseAndAccount(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "", nil)
	h.Run("uwpolicy report").WantSuccess("No account falls short", "root")
	h.SetPolicy("mfa = 'external'")
	h.AddUser("alice", adminPassword)
	h.AddUser("bob", adminPassword)
	h.Run("uwpolicy report").WantSuccess("No account falls short", "enforced", "recorded", "outside the host", "alice").WantNo("www-data")

	h.SetPolicy("[classes]\nprivileged = ['alice', 'bob']\n[[exceptions]]\naccount = 'bob'\nrule = 'require_mfa'\nreason = 'token on order'\napproved_by = 'the dean'")
	h.Must(`uwpolicy depart bob --on "$(date -d '+9 days' +%F)"`)
	var made struct {
		report.Report
		Accounts []report.Status
	}
	h.Run("uwpolicy report --format json").WantCode(1, "token on order", "the dean").JSON(&made)
	mfa := made.Clauses[slices.IndexFunc(made.Clauses, func(c *report.Clause) bool { return c.Ref == "4.A.IV" })]
	if !slices.Equal(mfa.FallingShort, []string{"alice"}) || !slices.Equal(mfa.Excepted, []string{"bob"}) {
		t.Errorf("the MFA clause is %+v", mfa)
	}
	if len(made.Deadlines) != 1 || made.Deadlines[0].Account != "bob" || len(made.Accounts) != made.Summary.Accounts {
		t.Errorf("the report is %+v", made)
	}

	before := h.ReadFile("/etc/shadow")
	h.Run("uwpolicy report --standard bgsu").WantSuccess("This is a preview", "Bowling Green", "would expire")
	if h.ReadFile("/etc/shadow") != before {
		t.Error("a preview changed shadow")
	}
	h.Run("uwpolicy report --standard bgus").WantCode(2, "bgsu")
	h.Run("uwpolicy report --format pdf").WantCode(2, "html")
}

// reportProbe frames the report, and writes what the browser made of it.
const reportProbe = `<iframe src="report.html" width="1000" height="800" onload="
	const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
	document.body.textContent = JSON.stringify({
		Title: page.title,
		Names: all('#accounts tbody th > *').map(cell => cell.textContent),
		Active: all('script, img, svg, iframe, link, object, [src], [onerror], [onload], a:not([href^=\'#\'])').length,
		Fetched: this.contentWindow.performance.getEntriesByType('resource').length,
		Overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
		Styled: this.contentWindow.getComputedStyle(page.querySelector('table')).borderCollapse == 'collapse',
		VerdictInView: page.querySelector('#verdict h2').getBoundingClientRect().bottom < 400,
	})"></iframe>`

func TestReportKeepsNamesAsText(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "[classes]\nprivileged = ['*']\n", nil, adminTools)
	shown := map[string]string{
		"<img src=x onerror=alert(1)>":             "",
		"</td></table><script>alert(1)</script>":   "",
		`=HYPERLINK("x";"y")`:                      "",
		"@SUM(1+1)":                                "",
		"Zoë O'Neil & " + strings.Repeat("W", 200): "",
		"\x1b[2Jgone\u202egnp.exe":                 `\x1b[2Jgone\u202egnp.exe`,
	}
	uid := 4000
	for text := range shown {
		uid++
		h.Must(`printf '%s:x:%s:100:%s:/:/bin/sh\n' "$1" "$2" "$1" >>/etc/passwd; printf '%s:$6$salt$hashhashhash:20000::::::\n' "$1" >>/etc/shadow`, text, strconv.Itoa(uid))
		h.Run(`uwpolicy status "$1"; uwpolicy attest "$1" quiz; uwpolicy audit`, text).WantSuccess().WantNo("\x1b", "\u202e")
	}
	h.Run("uwpolicy report").WantCode(1, `\x1b[2Jgone`).WantNo("\x1b", "\u202e")

	rows, err := csv.NewReader(strings.NewReader(h.Run("uwpolicy report --format csv").WantCode(1, "'=HYPERLINK").Stdout)).ReadAll()
	if err != nil || len(rows) <= len(shown) {
		t.Fatalf("the CSV has %d rows: %v", len(rows), err)
	}
	for _, cell := range slices.Concat(rows...) {
		if strings.IndexAny(cell, "=+-@") == 0 {
			t.Errorf("a spreadsheet would run %q", cell)
		}
	}

	h.Run("uwpolicy report --format html >/tmp/report.html").WantCode(1)
	h.WriteFile("/tmp/probe.html", reportProbe, 0o644)
	const browser = "cd /tmp; chromium-headless-shell --no-sandbox --disable-gpu --allow-file-access-from-files "
	_, body, _ := strings.Cut(h.Must(browser+"--dump-dom file:///tmp/probe.html"), "<body>")
	var seen struct {
		Title                            string
		Names                            []string
		Active, Fetched                  int
		Overflows, Styled, VerdictInView bool
	}
	if err := json.NewDecoder(strings.NewReader(html.UnescapeString(body))).Decode(&seen); err != nil {
		t.Fatalf("%v in %s", err, body)
	}
	if seen.Active+seen.Fetched > 0 || seen.Overflows || !seen.Styled || !seen.VerdictInView || !strings.HasPrefix(seen.Title, "Password compliance") {
		t.Errorf("the browser saw %+v", seen)
	}
	for text, escaped := range shown {
		want := cmp.Or(escaped, text)
		if at := slices.Index(seen.Names, want); at < 0 || seen.Names[at+1] != want {
			t.Errorf("the page lacks the account and full name %q: %q", want, seen.Names)
		}
	}
	h.Run(browser + "--print-to-pdf=report.pdf file:///tmp/report.html; head -c 5 report.pdf").WantSuccess("%PDF")
}

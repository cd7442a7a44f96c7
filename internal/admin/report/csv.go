package report

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"uwpolicy/internal/base/printable"
)

var csvHeader = []string{
	"account", "uid", "full_name", "classes", "state", "falls_short", "findings", "clauses", "exceptions",
	"password_changed", "password_expires", "account_ends", "last_login", "mfa_required", "mfa_covered", "next_deadline", "next_due",
	"login_methods", "hash_method", "password_judged", "password_unconfirmed", "password_initial", "not_checked",
}

// writeCSV gives one row for each account.
func (r *Report) writeCSV(out io.Writer) error {
	// An account's own exceptions are listed even once they have lapsed.
	own, granted := map[string][]string{}, map[grant][]string{}
	for _, e := range r.Exceptions {
		text := e.Rule + ": " + e.Terms() + " (" + e.Reason + textIf(e.ApprovedBy != "", ", approved by "+e.ApprovedBy) + ")"
		own[e.Account] = append(own[e.Account], text)
		if key := (grant{e.Account, e.Rule}); !e.Lapsed {
			granted[key] = append(granted[key], text)
		}
	}
	table := csv.NewWriter(out)
	_ = table.Write(csvHeader) // Error reports it
	for _, a := range r.Accounts {
		exceptions := slices.Clip(own[a.Account])
		for _, e := range a.exceptions {
			if e.account != a.Account {
				exceptions = append(exceptions, granted[e]...)
			}
		}
		row := csvRow(a, exceptions)
		for i := range row {
			row[i] = inertCell(row[i])
		}
		_ = table.Write(row)
	}
	table.Flush()
	return table.Error()
}

func csvRow(a *Status, exceptions []string) []string {
	next, due := "", ""
	if len(a.Deadlines) > 0 {
		next, due = a.Deadlines[0].Message, csvTime(&a.Deadlines[0].Due)
	}
	return []string{
		a.Account, strconv.FormatUint(uint64(a.UID), 10), a.FullName, strings.Join(a.Classes, " "), a.State(), strconv.FormatBool(len(a.Findings) > 0),
		joinFindings(a, func(f Finding) string { return f.Message }), joinFindings(a, func(f Finding) string { return f.Clause }), strings.Join(exceptions, "; "),
		csvTime(a.PasswordChanged), csvTime(a.PasswordExpires), csvTime(a.AccountEnds), csvTime(a.LastLogin),
		strconv.FormatBool(a.MFARequired), strconv.FormatBool(a.MFACovered), next, due,
		strings.Join(a.LoginMethods, ", "), a.HashMethod,
		strconv.FormatBool(a.PasswordJudged), strconv.FormatBool(a.PasswordUnconfirmed), strconv.FormatBool(a.PasswordInitial), strings.Join(a.NotChecked, " "),
	}
}

func csvTime(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.Format(time.RFC3339)
}

// formulaStart also looks after a semicolon, where a European spreadsheet starts a new cell.
var formulaStart = regexp.MustCompile(`(^|;)([\pZ"]*[=+@＝＋－＠-])`)

// inertCell puts an apostrophe before whatever a spreadsheet would run.
func inertCell(text string) string {
	text = printable.Line(text)
	if first, _ := utf8.DecodeRuneInString(text); (unicode.IsLetter(first) || unicode.IsDigit(first)) && !strings.Contains(text, ";") {
		return text
	}
	return formulaStart.ReplaceAllString(text, "$1'$2")
}

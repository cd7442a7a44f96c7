package report

import (
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode/utf8"

	"uwpolicy/internal/base/printable"
)

const (
	textWidth = 100
	// widestColumn keeps one long name from pushing every row aside.
	widestColumn = 48
)

func (r *Report) writeText(out io.Writer) error {
	paragraph(out, "", "Password compliance of "+r.Subject()+", "+r.Generated.Format("2006-01-02 15:04 MST"))
	for _, s := range r.Standards {
		paragraph(out, "", s.Title)
	}
	paragraph(out, "", "MFA: "+r.MFAInWords()+". Blocklists: "+r.BlocklistsInWords()+".")
	fmt.Fprintln(out)
	for _, line := range append(r.Cautions(), r.Verdict()+".", r.ClausesInWords()) {
		paragraph(out, "", line)
	}
	for _, note := range r.Notes {
		paragraph(out, "", "Note: "+note)
	}
	if r.Preview {
		section(out, "WHAT A SWITCH WOULD CHANGE", nil, r.Changes, func(c Change) []string { return []string{c.Account, c.Message} })
	}
	fmt.Fprintln(out, "\nCLAUSES")
	for _, c := range r.Clauses {
		writeClause(out, c)
	}
	section(out, "EXCEPTIONS", nil, r.Exceptions, func(e Exception) []string {
		return []string{e.Account, e.Rule, e.Terms(), e.Reason, textIf(e.ApprovedBy != "", "approved by ") + e.Approver()}
	})
	section(out, fmt.Sprintf("DEADLINES IN THE NEXT %d DAYS", DeadlineDays)+strings.ToUpper(r.IfEnforced()), nil, r.Deadlines, func(d Due) []string {
		return []string{Minute(&d.Due), d.Account, d.String()}
	})
	header := []string{"ACCOUNT", "FULL NAME", "CLASSES", "STATE", "PASSWORD CHANGED", "PASSWORD EXPIRES", "MFA", "FALLS SHORT"}
	section(out, "ACCOUNTS THAT CAN LOG IN", header, r.Accounts, func(a *Status) []string {
		return []string{
			a.Account, a.FullName, strings.Join(a.Classes, ","), a.State(), a.changedOn(), a.Expiry(Day), a.SecondFactor(),
			joinFindings(a, func(f Finding) string { return f.Message }),
		}
	})
	return nil
}

func writeClause(out io.Writer, c *Clause) {
	const indent = "    "
	paragraph(out, "  ", strings.TrimSuffix(c.Standard+", "+c.Ref, ", ")+": "+c.State.InWords()+textIf(c.How() != "", " ("+c.How()+")"))
	paragraph(out, indent, c.Text)
	if c.State != Outside {
		paragraph(out, indent, c.Evidence)
	}
	list := func(label string, names []string) {
		if len(names) > 0 {
			paragraph(out, indent, label+": "+SomeNames(names))
		}
	}
	list("FALLING SHORT", c.FallingShort)
	list("Not checked", c.NotChecked)
	list("Excepted", c.Excepted)
}

func (a *Status) changedOn() string {
	switch {
	case !a.HasPassword:
		return "no password"
	case a.PasswordChanged == nil:
		return "not known"
	default:
		return Day(a.PasswordChanged)
	}
}

func joinFindings(a *Status, part func(Finding) string) string {
	parts := make([]string, len(a.Findings))
	for i, f := range a.Findings {
		parts[i] = part(f)
	}
	return strings.Join(parts, "; ")
}

// paragraph wraps the text at spaces.
func paragraph(out io.Writer, indent, text string) {
	line := ""
	for word := range strings.FieldsSeq(text) {
		word = printable.Line(word)
		if line != "" && len(indent)+utf8.RuneCountInString(line+word) >= textWidth {
			fmt.Fprintln(out, indent+line[1:])
			line = ""
		}
		line += " " + word
	}
	fmt.Fprintln(out, indent+strings.TrimPrefix(line, " "))
}

func section[T any](out io.Writer, title string, header []string, items []T, cells func(T) []string) {
	fmt.Fprintf(out, "\n%s\n", title)
	if len(items) == 0 {
		fmt.Fprintln(out, "  None.")
		return
	}
	Table(out, "  ", func(yield func([]string) bool) {
		more := header == nil || yield(header)
		for i := 0; more && i < len(items); i++ {
			more = yield(cells(items[i]))
		}
	})
}

// Table aligns rows whose cells may hold users' text. It goes through them
// twice, and keeps none. The caller checks its writer for errors.
func Table(out io.Writer, indent string, rows iter.Seq[[]string]) {
	var widths []int
	for row := range rows {
		widths = append(widths, make([]int, max(0, len(row)-len(widths)))...)
		for i, cell := range row {
			widths[i] = max(widths[i], min(widestColumn, utf8.RuneCountInString(printable.Line(cell))))
		}
	}
	for row := range rows {
		var line strings.Builder
		for i, cell := range row {
			cell = printable.Line(cell)
			line.WriteString(cell)
			line.WriteString(strings.Repeat(" ", 2+max(0, widths[i]-utf8.RuneCountInString(cell))))
		}
		fmt.Fprintln(out, indent+strings.TrimRight(line.String(), " "))
	}
}

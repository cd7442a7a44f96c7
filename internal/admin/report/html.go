package report

import (
	"cmp"
	_ "embed" // for the page
	"html/template"
	"io"
	"iter"
	"strings"

	"uwpolicy/internal/base/printable"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	pageStyle string
)

// page is a report, with what only the HTML shows.
type page struct {
	*Report
	Style        template.CSS
	DeadlineDays int
	Groups       []clauseGroup
	// Short are the clauses that some account falls short of.
	Short []*Clause
}

type clauseGroup struct {
	Standard string
	Clauses  []*Clause
}

func (r *Report) writeHTML(out io.Writer) error {
	layout, err := template.New("page").Funcs(template.FuncMap{
		"text": printable.Line, "day": Day, "minute": Minute, "names": SomeNames, "plain": withoutQuotes,
		"capitalise": capitalise, "counted": counted[int], "plural": plural[int], "note": noteToShow,
	}).Parse(pageText)
	if err != nil {
		return err
	}
	p := page{Report: r, Style: template.CSS(pageStyle), DeadlineDays: DeadlineDays}
	for _, c := range r.Clauses {
		p.add(c)
	}
	return layout.Execute(out, p)
}

func (p *page) add(c *Clause) {
	if len(p.Groups) == 0 || p.Groups[len(p.Groups)-1].Standard != c.Standard {
		p.Groups = append(p.Groups, clauseGroup{Standard: c.Standard})
	}
	group := &p.Groups[len(p.Groups)-1]
	group.Clauses = append(group.Clauses, c)
	if len(c.FallingShort) > 0 {
		p.Short = append(p.Short, c)
	}
}

// Tone is good only if the host has looked at everything that it can, and found nothing.
func (p page) Tone() string {
	switch {
	case p.Fails():
		return "bad"
	case p.Summary.Clauses[Met] == 0 || p.Summary.Clauses[NotInForce]+p.Summary.Clauses[Unverified] > 0:
		return "unsure"
	default:
		return "good"
	}
}

// An accountRow is worked out here because a template's calls are slow.
type accountRow struct {
	Name, FullName, Classes, State, Methods, LastLogin, Changed, Doubt, Expires, MFA string
	Shut                                                                             bool
	Findings                                                                         []Finding
}

// Rows gives the accounts.
func (p page) Rows() iter.Seq[*accountRow] {
	return func(yield func(*accountRow) bool) {
		for _, a := range p.Accounts {
			row := &accountRow{
				Name: printable.Line(a.Account), FullName: printable.Line(a.FullName), Classes: strings.Join(a.Classes, ", "),
				State: a.State(), Methods: printable.Line(strings.Join(a.LoginMethods, ", ")), Shut: a.Locked || a.Disabled,
				LastLogin: cmp.Or(textIf(a.LastLogin == nil, "none seen"), Day(a.LastLogin)),
				Changed:   a.changedOn(), Doubt: a.PasswordDoubt(), Expires: a.Expiry(Day), MFA: a.SecondFactor(),
			}
			for _, f := range a.Findings {
				row.Findings = append(row.Findings, Finding{Message: printable.Line(f.Message), Clause: printable.Line(f.Clause)})
			}
			if !yield(row) {
				return
			}
		}
	}
}

func withoutQuotes(text string) string { return strings.ReplaceAll(text, "`", "") }

// noteToShow spares an auditor the commands, unless someone has to run them.
func noteToShow(c *Clause) string {
	if strings.Contains(c.Note, "`") && len(c.FallingShort) == 0 {
		return ""
	}
	return withoutQuotes(c.Note)
}

package report

import (
	"bufio"
	_ "embed" // for the page
	"html/template"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/printable"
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
	// Kinds counts the clauses.
	Kinds struct{ Enforced, Recorded, Outside int }
}

type clauseGroup struct {
	Standard string
	Clauses  []*Clause
}

func (r *Report) writeHTML(out *bufio.Writer) error {
	layout, err := template.New("page").Funcs(template.FuncMap{
		"text": printable.Line, "day": Day, "minute": Minute, "names": someNames, "join": strings.Join,
		"capitalise": capitalise, "counted": counted, "plain": func(note string) string { return strings.ReplaceAll(note, "`", "") },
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
	switch c.Kind {
	case enforce.ClauseEnforced:
		p.Kinds.Enforced++
	case enforce.ClauseRecorded:
		p.Kinds.Recorded++
	case enforce.ClauseOutside:
		p.Kinds.Outside++
	}
}

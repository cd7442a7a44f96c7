package report

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"maps"
	"slices"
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
		"text": printable.Line, "day": Day, "minute": Minute, "names": SomeNames, "join": strings.Join,
		"capitalise": capitalise, "counted": counted, "plural": plural, "note": noteToShow,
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

// Kinds counts the clauses by how they are met.
func (p page) Kinds() string {
	counts := map[string]int{}
	for _, c := range p.Clauses {
		counts[p.HowMet(c)]++
	}
	var parts []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprint(counts[kind], " ", kind))
	}
	return strings.Join(parts, ", ")
}

// noteToShow spares an auditor the commands, unless someone has to run them.
func noteToShow(c *Clause) string {
	if strings.Contains(c.Note, "`") && len(c.FallingShort) == 0 {
		return ""
	}
	return strings.ReplaceAll(c.Note, "`", "")
}

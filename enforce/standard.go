package enforce

import (
	"cmp"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
)

//go:embed standards/*.toml defaults/*.toml
var dataFiles embed.FS

// ClauseKind says what a host can do about a clause.
type ClauseKind string

// The kinds of clause.
const (
	ClauseEnforced ClauseKind = "enforced" // by the host
	ClauseRecorded ClauseKind = "recorded" // a person does it; we keep the date and act when it lapses
	ClauseOutside  ClauseKind = "outside"  // beyond the host
)

// A Standard is a written standard as its data file states it.
type Standard struct {
	Name    string // as a policy names it
	Title   string
	Cite    string // the short title, which is Clause.Standard in its rules
	About   string
	Clauses []StandardClause

	figures          []figure
	classes          classLists // those that it defines, with their default members
	levels           []level
	exceptionClasses traits // their figures replace the others instead of competing
	allowsAdaptive   bool
}

// A StandardClause is one requirement of a standard. Several may share a Ref.
type StandardClause struct {
	Ref   string
	Text  string // in our words
	Kind  ClauseKind
	Note  string   // how the host meets it, where that is not plain
	Rules []string // the names of the rules that it sets or relies on
}

// A level is a class that a standard derives from the account's other classes.
type level struct {
	class Class
	when  traits
}

// laterStandards were not in the first release, so a site's own file may have one's name, and keeps it.
var laterStandards = []string{"stig-rhel9"}

// StandardNames lists the built-in standards and the site's, sorted.
func StandardNames(siteStandards map[string][]byte) []string {
	names := slices.Collect(maps.Keys(siteStandards))
	files, _ := fs.Glob(dataFiles, "standards/*.toml") // Fails only on a bad pattern.
	for _, file := range files {
		name := strings.TrimSuffix(path.Base(file), ".toml")
		if _, taken := findName(name, names); !taken || !slices.Contains(laterStandards, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// loadStandards returns the named standards, sorted so that their order in a
// policy never matters.
func loadStandards(names []string, siteStandards map[string][]byte, classes []Class) ([]Standard, error) {
	known := StandardNames(siteStandards)
	var standards []Standard
	for _, typed := range names {
		name, ok := findName(typed, known)
		if !ok {
			return nil, unknownName("standard", typed, known)
		}
		if _, twice := findName(name, known[slices.Index(known, name)+1:]); twice {
			return nil, fmt.Errorf("two standards are named %q; rename the site's file", name)
		}
		if slices.ContainsFunc(standards, func(s Standard) bool { return s.Name == name }) {
			continue
		}
		text, own := siteStandards[name]
		if !own {
			text, _ = dataFiles.ReadFile("standards/" + name + ".toml") // StandardNames has listed it.
		}
		standard, err := parseStandard(name, text, classes)
		if err != nil {
			return nil, err
		}
		standards = append(standards, standard)
	}
	slices.SortFunc(standards, func(a, b Standard) int { return strings.Compare(a.Name, b.Name) })
	return standards, nil
}

func parseStandard(name string, text []byte, classes []Class) (Standard, error) {
	s := Standard{Name: name, classes: classLists{}}
	root := parseDocument(text, name)
	var clauses, levels, exceptionClasses []node // These name classes, which may be defined below them.
	root.read(fields{
		"version":                 checkVersion,
		"title":                   func(n node) { s.Title = n.text() },
		"cite":                    func(n node) { s.Cite = n.text() },
		"about":                   func(n node) { s.About = n.text() },
		"allows_adaptive_lockout": func(n node) { s.allowsAdaptive = n.boolean() },
		"exception_classes":       func(n node) { exceptionClasses = n.items() },
		"classes":                 func(n node) { s.readClasses(n, classes) },
		"levels":                  func(n node) { levels = n.items() },
		"clauses":                 func(n node) { clauses = append(clauses, n.items()...) },
		// A short standard may be no more than a rules table.
		"rules": func(n node) {
			n.value = map[string]any{"text": "The rules of this standard.", n.key: n.value}
			n.path = ""
			clauses = append(clauses, n)
		},
	})
	s.Cite = cmp.Or(s.Cite, s.Title, name)
	s.Title = cmp.Or(s.Title, s.Cite)
	root.doc.classes = s.classes.names(classes)
	for _, item := range exceptionClasses {
		s.exceptionClasses = s.exceptionClasses.with(item.classes().classes()...)
	}
	for _, item := range levels {
		s.readLevel(item)
	}
	for _, clause := range clauses {
		s.readClause(clause)
	}
	if len(clauses) == 0 {
		root.fail("it has no [[clauses]] and no [rules]")
	}
	for _, clause := range s.Clauses {
		for _, rule := range clause.Rules {
			if !slices.ContainsFunc(s.figures, func(f figure) bool { return f.rule.name == rule }) {
				root.fail("clause %s relies on %s, which no clause sets", clause.Ref, rule)
			}
		}
	}
	checkQualifiers(root, s.figures)
	return s, root.doc.err
}

func (s *Standard) readClasses(table node, known []Class) {
	s.classes.read(table, known)
	for _, class := range builtInClasses {
		if s.classes[class] != nil {
			table.fail("only the site says who is in the built-in class %s", class)
		}
	}
}

func (s *Standard) readLevel(table node) {
	var l level
	table.read(fields{
		"class": func(n node) { l.class = oneOf(n, "level", levelClasses...) },
		"when":  func(n node) { l.when = n.classes() },
	})
	if l.class == "" {
		table.fail("a level needs a class")
	}
	s.levels = append(s.levels, l)
}

func (s *Standard) readClause(table node) {
	clause := StandardClause{Kind: ClauseEnforced}
	var figures []figure
	table.read(fields{
		"ref":   func(n node) { clause.Ref = n.text() },
		"text":  func(n node) { clause.Text = n.text() },
		"note":  func(n node) { clause.Note = n.text() },
		"kind":  func(n node) { clause.Kind = oneOf(n, "kind", ClauseEnforced, ClauseRecorded, ClauseOutside) },
		"rules": func(n node) { figures = readFigures(n, figure{}) },
		"relies_on": func(n node) {
			for _, item := range n.items() {
				clause.Rules = append(clause.Rules, oneOf(item, "rule", ruleNames()...))
			}
		},
	})
	if clause.Text == "" {
		table.fail("a clause needs its text")
	}
	if clause.Kind == ClauseOutside && len(figures)+len(clause.Rules) > 0 {
		table.fail("a clause outside the host cannot set rules")
	}
	for _, f := range figures {
		if f.rule.eases {
			table.line = f.line
			table.fail("%s is the site's choice%s", f.rule.name,
				textIf(f.rule.name == RuleAdaptiveLockout, "; a standard says allows_adaptive_lockout = true at its top"))
		}
		if !slices.Contains(clause.Rules, f.rule.name) {
			clause.Rules = append(clause.Rules, f.rule.name)
		}
		f.clause.Standard, f.clause.Ref, f.kind, f.clauseIndex = s.Cite, clause.Ref, clause.Kind, len(s.Clauses)
		s.figures = append(s.figures, f)
	}
	s.Clauses = append(s.Clauses, clause)
}

// withLevel adds the first level that fits, unless a stronger one is listed. A
// level with no conditions is only for an account that has no other.
func (s *Standard) withLevel(account traits) traits {
	for _, l := range s.levels {
		if !account.hasAll(l.when) {
			continue
		}
		rivals := levelClasses
		if l.when != "" {
			rivals = levelClasses[slices.Index(levelClasses, l.class):]
		}
		if slices.ContainsFunc(rivals, account.has) {
			break
		}
		return account.with(l.class)
	}
	return account
}

// figuresFor returns the standard's figures that bind the account.
func (s *Standard) figuresFor(account traits) []figure {
	figures := figuresFor(s.figures, s.withLevel(account))
	isException := func(f figure) bool { return slices.ContainsFunc(s.exceptionClasses.classes(), f.when.has) }
	excepted := map[*ruleType]bool{}
	for _, f := range figures {
		excepted[f.rule] = excepted[f.rule] || isException(f)
	}
	return slices.DeleteFunc(figures, func(f figure) bool { return excepted[f.rule] && !isException(f) })
}

func (s *Standard) forbidsAdaptive() bool {
	return !s.allowsAdaptive && states(s.figures, RuleLockAfter)
}

package enforce

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"
)

// A Policy is a site's choice of standards, classes, rules and exceptions. It
// is safe for concurrent use, and nothing that it returns may be changed.
type Policy struct {
	Site Site

	audit          bool
	mfa            MFAMode
	standards      []Standard
	siteStandards  map[string][]byte
	known          []Class    // every class, sorted
	classes        classLists // the site's lists
	defaultClasses classLists // for the classes that it doesn't list
	figures        []figure   // [rules]
	exceptions     exceptions
	defaults       productDefaults
	calendar       Calendar
	resolved       *rulesCache
}

// topLevelKeys are those that people add at the end of the file, where TOML
// puts them in the last table.
var topLevelKeys = []string{"version", "standards", "mode", "mfa", "notice", "holidays", "site_words", "check_at_login"}

// ParsePolicy reads a policy file, given as UTF-8. Empty text gives the default
// policy. siteStandards holds the text of the site's own standards by name.
// The error is a *FileError or wraps a *ConflictError.
func ParsePolicy(text []byte, siteStandards map[string][]byte) (*Policy, error) {
	defaults, err := loadDefaults()
	if err != nil {
		return nil, err
	}
	defaultPolicy, err := dataFiles.ReadFile("defaults/policy.toml")
	if err != nil {
		return nil, err
	}
	p := &Policy{defaults: defaults, siteStandards: siteStandards, resolved: newRulesCache()}
	var later deferred
	if err := p.read(defaultPolicy, &later); err != nil {
		return nil, err
	}
	p.defaultClasses, later.standards.line = p.classes, 0
	if err := p.read(text, &later); err != nil {
		return nil, err
	}
	if err := p.readDeferred(later); err != nil {
		return nil, err
	}
	p.calendar.holidays = map[string]bool{}
	for _, date := range p.Site.Holidays {
		p.calendar.holidays[date] = true
	}
	if err := cmp.Or(p.checkAdaptive(), p.checkConflicts()); err != nil {
		return nil, err
	}
	return p, nil
}

// deferred holds what can be read only once the classes are known. The site's
// rules may name a standard's classes, and a standard's the site's.
type deferred struct{ standards, rules node }

// read lays the text over what the policy holds already.
func (p *Policy) read(text []byte, later *deferred) error {
	p.classes = classLists{}
	known := fields{
		"version":    checkVersion,
		"standards":  func(n node) { later.standards = n },
		"mode":       func(n node) { p.audit = oneOf(n, "mode", "enforce", "audit") == "audit" },
		"mfa":        func(n node) { p.mfa = oneOf(n, "mfa setting", MFAReport, MFATOTP, MFAExternal) },
		"classes":    func(n node) { p.classes.read(n, builtInClasses) },
		"rules":      func(n node) { later.rules = n },
		"exceptions": p.exceptions.read,
	}
	maps.Copy(known, p.Site.fields())
	root := parseDocument(text, "")
	root.read(known)
	return root.doc.err
}

func (p *Policy) readDeferred(later deferred) error {
	if err := p.readStandards(later.standards); err != nil || later.rules.doc == nil {
		return err
	}
	later.rules.doc.classes = p.known
	p.readRules(later.rules)
	return later.rules.doc.err
}

func (p *Policy) readRules(table node) {
	p.figures = readFigures(table, figure{clause: Clause{Standard: CiteSite}, kind: ClauseEnforced})
	for i, f := range p.figures {
		if f.rule.recorded {
			p.figures[i].kind = ClauseRecorded
		}
	}
	checkQualifiers(table, p.figures)
}

func (p *Policy) readStandards(list node) error {
	names := list.texts()
	if list.doc.err != nil {
		return list.doc.err
	}
	err := p.choose(names)
	if inFile := new(FileError); err != nil && !errors.As(err, &inFile) {
		return &FileError{Line: list.line, Message: err.Error()}
	}
	return err
}

func (p *Policy) choose(names []string) (err error) {
	p.known = p.classes.names(builtInClasses)
	if p.standards, err = loadStandards(names, p.siteStandards, p.known); err != nil {
		return err
	}
	for _, s := range p.standards {
		p.known = s.classes.names(p.known)
		for _, f := range s.figures {
			if _, ok := p.defaults.forRule(f.rule); f.byDefault && !ok {
				return &FileError{Standard: s.Name, Line: f.line, Message: f.rule.name + " has no default; give it a value"}
			}
		}
	}
	return nil
}

func (p *Policy) checkAdaptive() error {
	for _, f := range p.figures {
		for _, s := range p.standards {
			if f.rule.name == RuleAdaptiveLockout && f.value != nil && s.forbidsAdaptive() {
				return &FileError{Line: f.line, Message: "the standard " + s.Name + " does not allow " + RuleAdaptiveLockout + "; remove one of the two"}
			}
		}
	}
	return nil
}

// WithStandards returns the policy with other standards in place of its own,
// for a preview. Adaptive lockout is dropped if one of them does not allow it,
// and a conflict shows only in the Rules of an account that it touches.
func (p *Policy) WithStandards(names ...string) (*Policy, error) {
	preview := *p
	preview.resolved = newRulesCache()
	if err := preview.choose(names); err != nil {
		return nil, err
	}
	if preview.checkAdaptive() != nil {
		preview.figures = slices.DeleteFunc(slices.Clone(p.figures), func(f figure) bool { return f.rule.name == RuleAdaptiveLockout })
	}
	return &preview, nil
}

// Standards returns the chosen standards, sorted by name.
func (p *Policy) Standards() []Standard { return p.standards }

// Exceptions returns every exception, lapsed ones too, in the order of the file.
func (p *Policy) Exceptions() []Exception { return p.exceptions.all }

// ExceptionsFor returns the exceptions in force for the account, by its name and groups.
func (p *Policy) ExceptionsFor(a Account, now time.Time) []Exception {
	return p.exceptions.at(p.exceptions.inForce(a, now))
}

// Audit reports whether the mode is "audit".
func (p *Policy) Audit() bool { return p.audit }

// MFA returns who asks for a second factor.
func (p *Policy) MFA() MFAMode { return p.mfa }

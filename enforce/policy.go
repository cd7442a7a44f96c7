package enforce

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

// A Policy is a site's choice of standards, classes, rules and exceptions. It
// is safe for concurrent use, and nothing that it returns may be changed.
type Policy struct {
	Site Site

	audit          bool
	mfa            MFAMode
	standards      []Standard
	siteStandards  map[string][]byte
	classes        [16]*members // by index in allClasses
	defaultClasses [16]*members
	figures        []figure // [rules]
	exceptions     []Exception
	byAccount      map[string][]Exception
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
	p := &Policy{defaults: defaults, siteStandards: siteStandards, byAccount: map[string][]Exception{}, resolved: newRulesCache()}
	var chosen node
	if err := p.read(defaultPolicy, &chosen); err != nil {
		return nil, err
	}
	p.defaultClasses, chosen.line = p.classes, 0
	if err := p.read(text, &chosen); err != nil {
		return nil, err
	}
	if err := p.readStandards(chosen); err != nil {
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

// read lays the text over what the policy holds already.
func (p *Policy) read(text []byte, standards *node) error {
	known := fields{
		"version":    checkVersion,
		"standards":  func(n node) { *standards = n },
		"mode":       func(n node) { p.audit = oneOf(n, "mode", "enforce", "audit") == "audit" },
		"mfa":        func(n node) { p.mfa = oneOf(n, "mfa setting", MFAReport, MFATOTP, MFAExternal) },
		"classes":    p.readClasses,
		"rules":      p.readRules,
		"exceptions": p.readExceptions,
	}
	maps.Copy(known, p.Site.fields())
	root := parseDocument(text, "")
	root.read(known)
	return root.doc.err
}

func (p *Policy) readClasses(table node) {
	for _, entry := range table.entries() {
		class, ok := findName(entry.key, allClasses)
		if !ok {
			failUnknown(entry, "class", allClasses)
			return
		}
		listed := readMembers(entry)
		p.classes[slices.Index(allClasses, class)] = &listed
	}
}

func (p *Policy) readRules(table node) {
	p.figures = readFigures(table, figure{clause: Clause{Standard: citeSite}, kind: ClauseEnforced})
	for i, f := range p.figures {
		if f.rule.recorded {
			p.figures[i].kind = ClauseRecorded
		}
	}
	checkQualifiers(table, p.figures)
}

func (p *Policy) readExceptions(list node) {
	for _, item := range list.items() {
		e := readException(item)
		p.exceptions = append(p.exceptions, e)
		p.byAccount[e.Account] = append(p.byAccount[e.Account], e)
	}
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
	if p.standards, err = loadStandards(names, p.siteStandards); err != nil {
		return err
	}
	for _, s := range p.standards {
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
			if f.rule.name == ruleAdaptiveLockout && f.value != nil && s.forbidsAdaptive() {
				return &FileError{Line: f.line, Message: "the standard " + s.Name + " does not allow " + ruleAdaptiveLockout + "; remove one of the two"}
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
		preview.figures = slices.DeleteFunc(slices.Clone(p.figures), func(f figure) bool { return f.rule.name == ruleAdaptiveLockout })
	}
	return &preview, nil
}

// Standards returns the chosen standards, sorted by name.
func (p *Policy) Standards() []Standard { return p.standards }

// Exceptions returns every exception, lapsed ones too, in the order of the file.
func (p *Policy) Exceptions() []Exception { return p.exceptions }

// Audit reports whether the mode is "audit".
func (p *Policy) Audit() bool { return p.audit }

// MFA returns who asks for a second factor.
func (p *Policy) MFA() MFAMode { return p.mfa }

package enforce

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

// A Class is a kind of account that a standard treats apart.
type Class string

// The built-in classes. A site or a standard may define more.
const (
	Privileged   Class = "privileged"
	HighRisk     Class = "high-risk"
	ModerateRisk Class = "moderate-risk"
	Service      Class = "service"
	Shared       Class = "shared"
	SharedTest   Class = "shared-test"
	Affiliate    Class = "affiliate"
)

var (
	// levelClasses get their meaning from a standard, which may derive them. The weakest is first.
	levelClasses   = []Class{"p1", "p2", "p3", "p4", "p5"}
	builtInClasses = slices.Concat([]Class{Affiliate, HighRisk, ModerateRisk}, levelClasses, []Class{Privileged, Service, Shared, SharedTest})

	className = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)
)

// ParseClass returns the built-in class that name spells, in any letter case.
// Policy.ParseClass also knows those that a site or a standard defines.
func ParseClass(name string) (Class, error) { return parseClass(name, builtInClasses) }

// ParseClass returns the one of Classes that name spells, in any letter case.
func (p *Policy) ParseClass(name string) (Class, error) { return parseClass(name, p.known) }

// Classes lists the built-in classes, the site's and its standards', sorted.
func (p *Policy) Classes() []Class { return p.known }

func parseClass(name string, known []Class) (Class, error) {
	class, ok := findName(name, known)
	if !ok {
		return "", unknownName("class", name, known)
	}
	return class, nil
}

// classLists are the members of each class of a [classes] table.
type classLists map[Class]*members

// read adds the table's lists. A key that is not a known class defines one.
func (lists classLists) read(table node, known []Class) {
	for _, entry := range table.entries() {
		class, ok := findName(entry.key, known)
		if !ok {
			class = newClass(entry)
		}
		lists[class] = new(readMembers(entry))
	}
}

// newClass refuses a name that is more likely a slip than a new class, since a
// misspelt "privileged" would silently bind nobody.
func newClass(entry node) Class {
	const longName, slip = 6, 2
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(entry.key)), " ", "-")
	for _, class := range builtInClasses {
		if len(class) >= longName && len(name) <= len(class)+slip && editDistance(plainName(name), plainName(string(class))) <= slip {
			entry.fail("unknown class %q; did you mean %q? A new class needs a name less like it", entry.key, class)
		}
	}
	_, isKey := findName(name, slices.Concat(topLevelKeys, ruleNames()))
	_, isCondition := findName(name, conditions)
	switch {
	case isKey:
		failUnknown(entry, "class", builtInClasses)
	case isCondition:
		entry.fail("%s is a condition of [rules], and cannot be a class", name)
	case !className.MatchString(name):
		entry.fail(`%.60q cannot name a class; use up to 32 of a-z, 0-9, "-" and "_", starting with a letter`, entry.key)
	}
	return Class(name)
}

// names returns the classes with the known ones, sorted.
func (lists classLists) names(known []Class) []Class {
	names := slices.AppendSeq(slices.Clone(known), maps.Keys(lists))
	slices.Sort(names)
	return slices.Compact(names)
}

func (n node) classes() traits {
	var set traits
	for _, item := range n.items() {
		set = set.with(oneOf(item, "class", n.doc.classes...))
	}
	return set
}

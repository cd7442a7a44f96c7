package enforce

import "slices"

// A Class is a kind of account that a standard treats apart.
type Class string

// The classes that a policy may assign.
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
	// levelClasses get their meaning from a standard, which may derive them.
	levelClasses = []Class{"p1", "p2", "p3", "p4", "p5"}
	// allClasses is sorted.
	allClasses = slices.Concat([]Class{Affiliate, HighRisk, ModerateRisk}, levelClasses, []Class{Privileged, Service, Shared, SharedTest})
)

// ParseClass returns the class that name spells, in any letter case.
func ParseClass(name string) (Class, error) {
	class, ok := findName(name, allClasses)
	if !ok {
		return "", unknownName("class", name, allClasses)
	}
	return class, nil
}

// traits is the set of facts about an account that a figure can depend on:
// one bit for each of allClasses, and one for each answer about MFA.
type traits uint16

const (
	withMFA traits = 1 << (15 - iota)
	withoutMFA
)

func traitsOf(classes ...Class) traits {
	var set traits
	for _, class := range classes {
		if i := slices.Index(allClasses, class); i >= 0 {
			set |= 1 << i
		}
	}
	return set
}

func (t traits) hasAll(other traits) bool { return t&other == other }

func (t traits) classes() []Class {
	classes := []Class{}
	for i, class := range allClasses {
		if t&(1<<i) != 0 {
			classes = append(classes, class)
		}
	}
	return classes
}

func (n node) classes() traits {
	var set traits
	for _, item := range n.items() {
		set |= traitsOf(oneOf(item, "class", allClasses...))
	}
	return set
}

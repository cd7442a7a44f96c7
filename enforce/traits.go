package enforce

import (
	"slices"
	"strings"
)

// The conditions narrow a rules table as a class does, but nobody is assigned them.
const (
	withMFA    Class = "with_mfa"
	withoutMFA Class = "without_mfa"
	localUsers Class = "local_users"
)

var conditions = []Class{withMFA, withoutMFA, localUsers}

// traits is the set of classes and conditions that a figure can depend on. It
// holds their names, sorted and parted by spaces, so that it can key a map.
type traits string

func traitsOf(classes ...Class) traits { return traits("").with(classes...) }

func (t traits) with(classes ...Class) traits {
	names := strings.Fields(string(t))
	for _, class := range classes {
		names = append(names, string(class))
	}
	slices.Sort(names)
	return traits(strings.Join(slices.Compact(names), " "))
}

func (t traits) has(class Class) bool {
	return slices.Contains(strings.Fields(string(t)), string(class))
}

func (t traits) hasAll(other traits) bool {
	for name := range strings.FieldsSeq(string(other)) {
		if !t.has(Class(name)) {
			return false
		}
	}
	return true
}

// classes leaves out the conditions.
func (t traits) classes() []Class {
	classes := []Class{}
	for name := range strings.FieldsSeq(string(t)) {
		if !slices.Contains(conditions, Class(name)) {
			classes = append(classes, Class(name))
		}
	}
	return classes
}

func (t traits) inWords() string {
	var names []string
	for _, class := range t.classes() {
		names = append(names, string(class))
	}
	if t.has(localUsers) {
		names = append(names, "local")
	}
	return strings.Join(append(names, "accounts"), " ") + textIf(t.has(withMFA), " with MFA") + textIf(t.has(withoutMFA), " without MFA")
}

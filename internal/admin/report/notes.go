package report

import (
	"fmt"
	"strings"
)

// SudoNotes names the accounts that sudo gives power to, and that are not privileged.
func SudoNotes(someCommands, anything []string) (notes []string) {
	if len(anything) > 0 {
		notes = append(notes, "These accounts may run anything as root, but the policy's list of privileged accounts leaves them out: "+SomeNames(anything)+".")
	}
	if len(someCommands) > 0 {
		notes = append(notes, "These accounts may run some commands as root, and are not privileged: "+SomeNames(someCommands)+".")
	}
	return notes
}

// SomeNames shortens a list that the JSON gives in full.
func SomeNames(names []string) string {
	const most = 20
	if len(names) <= most {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
}

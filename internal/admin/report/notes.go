package report

import (
	"fmt"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/sudoers"
)

// notes are what an auditor should know, and no clause shows by itself.
func (r *Report) notes() []string {
	var someCommands, anything, unconfirmed, initial, unwarned []string
	for _, a := range r.Accounts {
		addIf := func(holds bool, names *[]string) {
			if holds && !a.Disabled {
				*names = append(*names, a.Account)
			}
		}
		plain := !slices.Contains(a.Classes, string(enforce.Privileged))
		addIf(plain && a.Sudo == string(sudoers.SomeCommands), &someCommands)
		addIf(plain && (a.Sudo == string(sudoers.Anything) || a.UID == 0 && !r.Fleet), &anything)
		addIf(a.HasPassword && a.PasswordUnconfirmed, &unconfirmed)
		addIf(a.HasPassword && a.PasswordInitial, &initial)
		addIf(a.ExpiresUnwarned(r.Generated), &unwarned)
	}
	notes := SudoNotes(someCommands, anything)
	add := func(text string, names []string) {
		if len(names) > 0 {
			notes = append(notes, text+": "+SomeNames(names)+".")
		}
	}
	add("A gap in MFA, lockout and expiry: these services are marked to go without the module", r.WithoutModule)
	add("A gap in MFA: these services take a password without a code", r.WithoutCode)
	add("These passwords were changed without PAM, and are unconfirmed until they are next typed", unconfirmed)
	add("These first passwords were set as hashes, and are not yet changed by their owners", initial)
	add("These accounts have no shell, so they see no warning that their password expires; tell their owners, or set a new one", unwarned)
	return notes
}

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

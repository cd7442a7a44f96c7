package ledger

import (
	"uwpolicy/enforce"
)

// firstPersonUID is UID_MIN on Debian and Red Hat.
const firstPersonUID = 1000

// resolve works out the rules and the standing from the facts.
func (a *Account) resolve() {
	id := a.Identity
	a.Standing = enforce.Standing{
		Root:          id.UID == 0,
		HasPassword:   a.Entry == nil || a.Entry.HasPassword(),
		NoShell:       !id.HasShell(),
		Enrolled:      a.SecondFactor != nil,
		EmptyPassword: a.Entry != nil && a.Entry.Hash == "",
		Unwatched:     a.unwired,
	}
	a.Standing.Person = a.Standing.HasPassword || id.HasShell() && (id.UID >= firstPersonUID || id.UID == 0)

	subject := enforce.Account{Name: id.Name, Groups: id.Groups, Assigned: a.Classes}
	subject.MFA = a.Policy.MFA() == enforce.MFATOTP && a.Standing.Enrolled
	a.Rules, a.Conflict = a.Policy.Rules(subject, a.Now)
	// Another module's second factor is for people.
	if a.Policy.MFA() == enforce.MFAExternal && !a.Rules.Has(enforce.Service) {
		subject.MFA = true
		a.Rules, a.Conflict = a.Policy.Rules(subject, a.Now)
	}
	a.Covered = subject.MFA
}

// Resettle applies facts that the caller has changed, such as the classes.
// Update does this by itself afterwards.
func (a *Account) Resettle() {
	a.resolve()
	a.Rules.Settle(&a.Record, a.Standing, a.Now)
}

// TakesKeyAndCode reports whether an ssh key and a code log the account in. One
// that has a password, even a locked one, is asked for that as well.
func (a *Account) TakesKeyAndCode() bool {
	return a.Policy.MFA() == enforce.MFATOTP && a.Standing.Enrolled && a.Entry != nil && a.Entry.Hash != "" && a.Entry.Secret() == ""
}

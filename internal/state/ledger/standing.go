package ledger

import (
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/crypt"
)

// firstPersonUID is UID_MIN on Debian and Red Hat.
const firstPersonUID = 1000

// resolve works out the rules and the standing from the facts.
func (a *Account) resolve() {
	id, host := a.Identity, a.ledger.Survey()
	enrolled := a.SecondFactor != nil || a.EnrolledInFleet()
	a.Logins = host.Logins(id, a.Entry, enrolled, a.Policy)
	a.Standing = enforce.Standing{
		Root:          id.UID == 0,
		Administrator: host.IsAdministrator(id),
		HasPassword:   a.Entry == nil || a.Entry.HasPassword(),
		NoShell:       !id.HasShell(),
		NoLogin:       len(a.Logins.Methods) == 0,
		OneFactor:     strings.Join(a.Logins.OneFactor, ", "),
		Enrolled:      enrolled,
		Unwatched:     a.unwired,
	}
	if a.Entry != nil {
		a.Standing.EmptyPassword, a.Standing.HashMethod = a.Entry.Hash == "", crypt.Method(a.Entry.Secret())
	}
	a.Standing.Person = a.Standing.HasPassword || id.HasShell() && (id.UID >= firstPersonUID || id.UID == 0)

	twoFactors := a.Standing.OneFactor == ""
	a.Covered = twoFactors && a.Policy.MFA() == enforce.MFATOTP && a.Standing.Enrolled
	a.Rules, a.Conflict = a.Policy.Rules(a.Subject(), a.Now)
	// Another module's second factor is for people.
	if twoFactors && a.Policy.MFA() == enforce.MFAExternal && !a.Rules.Has(enforce.Service) {
		a.Covered = true
		a.Rules, a.Conflict = a.Policy.Rules(a.Subject(), a.Now)
	}
}

// Subject is what decides which rules apply to the account.
func (a *Account) Subject() enforce.Account {
	return enforce.Account{
		Name: a.Identity.Name, Groups: a.Identity.Groups, Assigned: a.Classes,
		MFA: a.Covered, Administrator: a.Standing.Administrator, Directory: !a.Identity.Local,
	}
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

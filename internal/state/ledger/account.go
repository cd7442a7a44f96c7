package ledger

import (
	"cmp"
	"context"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/host/survey"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// An Account is a stored record, up to date, with the facts and rules that go with it.
type Account struct {
	*store.Dossier
	Identity accounts.Identity
	Rules    *enforce.Rules
	// Conflict is set if no password could meet the Rules.
	Conflict error
	Standing enforce.Standing
	Logins   survey.Logins
	// Covered means that a second factor covers its password logins.
	Covered bool
	// Entry is its line in /etc/shadow, or nil.
	Entry *shadow.Entry
	// InFleet means that the Fleet keeps the account in step with other hosts.
	InFleet bool
	// Undecided means that only the fleet can tell whether its deadline has come.
	Undecided bool

	*scene
	events   []store.Event
	outgoing []store.Outgoing
	// reborn means that what is stored under the name is an earlier account's.
	reborn bool
	// gone is the earlier account, or this one's earlier name.
	gone *store.Gone
	// foundHash says how a password was set without us, if one was.
	foundHash      string
	history        *history.History
	historyChanged bool
}

// A scene is what the accounts of one update have in common.
type scene struct {
	Now    time.Time
	Policy *enforce.Policy

	ctx    context.Context //nolint:containedctx // it lives for one update
	ledger *Ledger
	fleet  Fleet
	files  *accounts.Files
	// deleted are the names that userdel has reported.
	deleted map[string]bool
	// newPolicy means that an account with no record may be older than the policy.
	newPolicy bool
	// installed means that every account of the time of installation has a record.
	installed bool
	unwired   bool
}

func (l *Ledger) newScene(ctx context.Context) (*scene, error) {
	files, err := l.Host.Files()
	policy := l.Policy.Current()
	return &scene{
		Now: l.Clock.Now(), Policy: policy.Policy,
		ctx: context.WithoutCancel(ctx), ledger: l, fleet: l.currentFleet(), files: files,
		deleted: l.deletedNames(), newPolicy: l.swept.Load() != policy.Digest, unwired: l.isUnwired(),
		installed: l.swept.Load() != "",
	}, err
}

// Log adds an event about the account, which is stored along with it.
func (a *Account) Log(event store.Event) {
	event.Time, event.Account = a.Now, a.Name
	a.events = append(a.events, event)
}

// Disabled reports whether every login is refused.
func (a *Account) Disabled() bool { return a.Rules.Disabled(&a.Record) }

// enforcing is false in audit mode.
func (a *Account) enforcing() bool { return a.Rules.Binds(enforce.Deadline{}) }

// Ends says when the account ends whatever its owner does, or is zero. In audit
// mode it is the date on record.
func (a *Account) Ends() time.Time { return cmp.Or(a.Rules.End(&a.Record, a.Standing), a.Record.Ends) }

// PasswordDeadline says when the password stops being good enough to log in with.
func (a *Account) PasswordDeadline() enforce.Deadline {
	return a.Rules.PasswordDeadline(&a.Record.Password, a.Standing)
}

// BelongsToOnePerson is false for root, and for service and shared accounts.
func (a *Account) BelongsToOnePerson() bool {
	return !a.Standing.Root && !a.Rules.Has(enforce.Service) && !a.Rules.Has(enforce.Shared) && !a.Rules.Has(enforce.SharedTest)
}

func (s *scene) load(id accounts.Identity) (*Account, error) {
	stored, err := s.ledger.Store.Account(s.ctx, id.Name)
	if err != nil {
		return nil, s.ledger.noteDamage(err)
	}
	a := &Account{Dossier: stored, Identity: id, scene: s}
	if entry, found := s.files.Shadow(id.Name); found && id.Local {
		a.Entry = &entry
	}
	if err := a.identify(); err != nil {
		return nil, s.ledger.noteDamage(err)
	}
	a.UID, a.Directory = id.UID, !id.Local
	a.resolve()
	if err := a.followShadow(); err != nil {
		return nil, err
	}
	a.noteLapsedLocks()
	a.Rules.Settle(&a.Record, a.Standing, a.Now)
	a.followLastLogin()
	if stored == nil && !a.reborn {
		a.adoptMarker()
	}
	if err := a.resumeRestored(); err != nil {
		return nil, err
	}
	if s.fleet != nil {
		return a, s.ledger.noteDamage(s.fleet.Adopt(s.ctx, a))
	}
	return a, nil
}

// followLastLogin takes a login that we did not see from the host's own records.
func (a *Account) followLastLogin() {
	at, byName := a.ledger.Survey().LastLogin(a.Identity)
	// useradd clears what is kept by uid, but a name's logins may be its last holder's.
	inherited := byName && a.MadeLater && !at.After(a.Record.FirstSeen)
	// Our own record is kept to the hour.
	if !inherited && !at.After(a.Now) && at.After(a.Record.LastLogin.Add(time.Hour)) {
		a.Rules.NoteEarlierLogin(&a.Record, a.Standing, at, a.Now)
	}
}

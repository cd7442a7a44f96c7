package ledger

import (
	"errors"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// identify finds the account's own record. Neither a name nor a uid proves
// whose a record is: each can be changed, and each can be used again.
func (a *Account) identify() error {
	stored := a.Dossier
	// userdel knows only local accounts, though with --prefix it names any.
	deleted := a.deleted[a.Identity.Name] && (stored == nil && a.Identity.Local || stored != nil && !stored.Directory)
	if a.reborn = deleted || stored != nil && stored.UID != a.Identity.UID && !isEntryOf(stored, a.Entry, a.scene); a.reborn {
		gone, err := a.noticeOf(a.Identity.Name, stored)
		a.startRecord()
		a.gone = gone
		a.Log(store.Event{Event: store.EventAccountDeleted, Detail: "the name now belongs to a new account"})
		return err
	}
	if stored != nil {
		return nil
	}
	a.startRecord()
	if !a.MadeLater {
		return nil
	}
	if former, err := a.formerRecord(a.Identity); err != nil {
		return err
	} else if former != nil {
		return a.takeOver(former)
	}
	// An earlier release left a deleted owner's name in what it had owned.
	owned, err := a.ledger.Store.OwnedBy(a.ctx, a.Name)
	if len(owned) > 0 {
		a.gone = &store.Gone{Name: a.Name}
	}
	return err
}

// isEntryOf reports whether the line of shadow is the one that the record
// describes, as it is after `usermod -u` or `usermod -l`.
func isEntryOf(stored *store.Dossier, entry *shadow.Entry, s *scene) bool {
	mirror := stored.Shadow
	switch {
	case entry == nil || mirror == nil:
		return false
	case mirror.HasOurMark(*entry):
		return true
	case entry.Secret() != "":
		return mirror.Fingerprint == shadow.Fingerprint(*entry)
	default:
		// With no hash to go by, it takes dates that useradd would not have written.
		old := entry.LastChange > 0 && entry.LastChange < shadow.DayOf(s.Now)
		return entry.Ageing == mirror.Seen && (old || mirror.Seen != mirror.Own)
	}
}

func (a *Account) startRecord() {
	a.Dossier = &store.Dossier{Name: a.Identity.Name, Record: enforce.Record{FirstSeen: a.Now}, MadeLater: a.installed && a.Identity.Local}
	a.history = history.New()
	if !a.newPolicy {
		a.resolve()
		a.Record = a.Rules.NewRecord(a.Now)
	}
}

// formerRecord returns the record of a renamed account, or nil.
func (s *scene) formerRecord(id accounts.Identity) (*store.Dossier, error) {
	names, err := s.ledger.Store.NamesOfUID(s.ctx, id.UID)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if s.files.IsLocal(name) || s.deleted[name] {
			continue
		}
		stored, err := s.ledger.Store.Account(s.ctx, name)
		if err != nil {
			return nil, err
		}
		entry, found := s.files.Shadow(id.Name)
		if !found { // usermod replaces passwd before shadow
			entry, found = s.files.Shadow(name)
		}
		if found && stored != nil && isEntryOf(stored, &entry, s) {
			return stored, nil
		}
	}
	return nil, nil
}

// takeOver moves a record to the account's new name, under which its secrets are sealed.
func (a *Account) takeOver(former *store.Dossier) error {
	old := &Account{Dossier: former, scene: a.scene}
	passwords, historyErr := old.History()
	words, wordsErr := old.PersonalWords()
	enrolment, enrolmentErr := old.Enrolment()
	if err := errors.Join(historyErr, wordsErr, enrolmentErr); err != nil {
		return err
	}
	a.gone = &store.Gone{Name: former.Name, Heir: a.Identity.Name}
	a.Dossier, a.history, a.historyChanged = former, passwords, true
	a.Name, a.Fleet = a.Identity.Name, nil
	a.SetPersonalWords(words)
	a.SetEnrolment(enrolment)
	a.Log(store.Event{Event: store.EventAccountUpdated, Detail: "renamed from " + a.gone.Name})
	return nil
}

package ledger

import (
	"encoding/json"

	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/secondfactor"
)

// What is sealed under the host key. With the account's name, these are the labels.
const (
	historyLabel      = "history:"
	personalLabel     = "personal:"
	secondFactorLabel = "second-factor:"
)

func (a *Account) seal(label string, secret any) []byte {
	encoded, err := json.Marshal(secret)
	if err != nil {
		panic(err) // only a change to the secrets' types could cause this
	}
	return a.ledger.vault.Seal(label+a.Name, encoded)
}

// unseal leaves secret as it is if nothing was sealed.
func (a *Account) unseal(label string, sealed []byte, secret any) error {
	if sealed == nil {
		return nil
	}
	encoded, err := a.ledger.vault.Unseal(label+a.Name, sealed)
	if err != nil {
		return err
	}
	return json.Unmarshal(encoded, secret)
}

// History returns the account's passwords, for reading.
func (a *Account) History() (*history.History, error) {
	if a.history != nil {
		return a.history, nil
	}
	sealed, err := a.ledger.Store.History(a.ctx, a.Name)
	if err != nil {
		return nil, a.ledger.noteDamage(err)
	}
	loaded := history.New()
	if err := a.unseal(historyLabel, sealed, loaded); err != nil {
		return nil, err
	}
	a.history = loaded
	return loaded, nil
}

// EditHistory changes the account's passwords.
func (a *Account) EditHistory(edit func(*history.History)) error {
	passwords, err := a.History()
	if err != nil {
		return err
	}
	edit(passwords)
	passwords.Trim(a.Rules.Barred(passwords.SetTimes(), a.Now))
	a.historyChanged = true
	return nil
}

// PersonalWords returns what an administrator said is personal to the owner.
func (a *Account) PersonalWords() (words []string, err error) {
	err = a.unseal(personalLabel, a.Personal, &words)
	return words, err
}

// SetPersonalWords replaces them.
func (a *Account) SetPersonalWords(words []string) {
	a.Personal = nil
	if len(words) > 0 {
		a.Personal = a.seal(personalLabel, words)
	}
}

// Enrolment returns the account's second factor, or nil.
func (a *Account) Enrolment() (enrolment *secondfactor.Enrolment, err error) {
	err = a.unseal(secondFactorLabel, a.SecondFactor, &enrolment)
	return enrolment, err
}

// SetEnrolment replaces the second factor, and nil removes it.
func (a *Account) SetEnrolment(enrolment *secondfactor.Enrolment) {
	a.SecondFactor = nil
	if enrolment != nil {
		a.SecondFactor = a.seal(secondFactorLabel, enrolment)
	}
}

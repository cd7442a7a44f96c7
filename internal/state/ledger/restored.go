package ledger

import (
	"context"

	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/store"
)

// ForgetSweep has a restored database treat the policy as new, so that accounts
// which it has no record of get their grace.
func ForgetSweep(ctx context.Context, tx store.Queries) error {
	return tx.PutSetting(ctx, sweptSetting, "")
}

// resumeRestored catches a record from a backup up with what the host still knows.
func (a *Account) resumeRestored() error {
	if !a.Restored {
		return nil
	}
	// A password that was changed since the backup may well have been checked.
	a.Restored, a.foundHash = false, ""
	a.adoptMarker()
	passwords, err := a.History()
	if err != nil || len(passwords.Entries) > 0 || a.Entry == nil || a.Entry.Secret() == "" {
		return err
	}
	return a.EditHistory(func(h *history.History) { h.Push(history.Entry{SetAt: a.Now, Crypt: a.Entry.Secret()}) })
}

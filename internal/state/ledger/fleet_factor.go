package ledger

import (
	"context"

	"uwpolicy/internal/state/secondfactor"
)

// StoredEnrolment reads an account's second factor, or nil, without asking NSS who it is.
func (l *Ledger) StoredEnrolment(ctx context.Context, name string) (*secondfactor.Enrolment, error) {
	stored, err := l.Store.Account(ctx, name)
	if stored == nil {
		return nil, err
	}
	return (&Account{Dossier: stored, scene: &scene{ctx: ctx, ledger: l}}).Enrolment()
}

package service

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
)

// mostOtherAccounts bounds the hashes that one change costs.
const mostOtherAccounts = 16

// checkReuse compares the new password with stored ones.
func (s *Service) checkReuse(ctx context.Context, a *ledger.Account, c change, probe *history.Probe) ([]enforce.Violation, error) {
	password, old := string(c.GetPassword()), string(c.GetOldPassword())
	passwords, err := a.History()
	if err != nil || len(password) > enforce.MaxPasswordBytes {
		return nil, err
	}
	var violations []enforce.Violation
	barred, places := passwords.Barred(func(setAt []time.Time) int { return a.Rules.Barred(setAt, a.Now) })
	place, historyErr := probe.Find(barred)
	if place >= 0 {
		place = places[place]
	}
	// A directory's current password may never have passed through us.
	if old != "" && password == old && (a.Rules.History.Value > 0 || a.Rules.HistoryAge.InForce()) {
		place = 0
	}
	if place >= 0 {
		violations = append(violations, a.Rules.Reused(place))
	}

	entries, similar := passwords.Entries, false
	if old != "" && isCompromised(a, passwords) {
		similar = history.Similar(password, old)
		// The old password was typed, so its entry needs no guessing at.
		if a.Entry != nil && len(entries) > 0 {
			entries = entries[1:]
		}
	}
	resembles, compromiseErr := probe.ResemblesCompromised(entries)
	if similar || resembles {
		violations = append(violations, a.Rules.Compromised())
	}

	shared, sharedErr := s.checkOtherAccounts(ctx, a, c, probe)
	return append(violations, shared...), errors.Join(historyErr, compromiseErr, sharedErr)
}

// isCompromised speaks of the current password.
func isCompromised(a *ledger.Account, passwords *history.History) bool {
	demands := a.Record.Password.Demands
	return len(passwords.Entries) > 0 && passwords.Entries[0].Compromised ||
		!demands[enforce.DemandCompromised].IsZero() || !demands[enforce.DemandListed].IsZero()
}

// checkOtherAccounts holds either way round: the rule may be on this account or on the other.
func (s *Service) checkOtherAccounts(ctx context.Context, a *ledger.Account, c change, probe *history.Probe) ([]enforce.Violation, error) {
	// Whoever shares an account must not test guesses at its owner's password.
	if !a.BelongsToOnePerson() && (!c.byRoot || c.GetForced()) {
		return nil, nil
	}
	others, err := s.ownersOtherAccounts(ctx, a)
	if err != nil {
		return nil, err
	}
	for _, id := range others[:min(len(others), mostOtherAccounts)] {
		other, err := s.ledger.View(ctx, id)
		if err != nil {
			return nil, err
		}
		rules := a.Rules
		if !rules.UniqueToSelf.Value {
			rules = other.Rules
		}
		passwords, err := other.History()
		if err != nil {
			return nil, err
		}
		if !rules.UniqueToSelf.Value || len(passwords.Entries) == 0 {
			continue
		}
		if same, err := probe.Matches(passwords.Entries[0]); same || err != nil {
			return []enforce.Violation{rules.SharedWithOwner()}, err
		}
	}
	return nil, nil
}

func (s *Service) ownersOtherAccounts(ctx context.Context, a *ledger.Account) ([]accounts.Identity, error) {
	others, err := s.ledger.OwnedBy(ctx, cmp.Or(a.Owner, a.Name))
	if err != nil {
		return nil, err
	}
	switch owner, err := s.Host.Lookup(ctx, a.Owner); {
	case err == nil:
		others = slices.Insert(others, 0, owner)
	case !errors.Is(err, accounts.ErrUnknown):
		return nil, err
	}
	return slices.DeleteFunc(others, func(id accounts.Identity) bool { return id.Name == a.Name }), nil
}

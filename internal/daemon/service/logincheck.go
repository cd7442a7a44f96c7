package service

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/enforce/strength"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
)

const (
	// loginCheckDelay lets the login get through its account phase first.
	loginCheckDelay   = 300 * time.Millisecond
	loginChecksAtOnce = 256
)

// checkLater judges a password that has just let someone in. Past the limit a
// check is dropped, and the next login makes up for it.
func (s *Service) checkLater(id accounts.Identity, password string) {
	if password == "" || !s.Policy.Current().Site.CheckAtLogin || strength.Ready() != nil {
		return
	}
	select {
	case s.loginChecks <- struct{}{}:
	default:
		return
	}
	loggedIn := s.ledger.Clock.Now()
	time.AfterFunc(loginCheckDelay, func() {
		defer func() { <-s.loginChecks }()
		if err := s.checkAtLogin(context.Background(), id, password, loggedIn); err != nil {
			slog.Error("the check at login failed", "account", id.Name, "error", err)
		}
	})
}

// loginDemands are the demands that this check makes, and withdraws.
var loginDemands = []enforce.Demand{enforce.DemandListed, enforce.DemandWeak}

// checkAtLogin keeps only the verdict: which rule a live password breaks would
// help to guess it.
func (s *Service) checkAtLogin(ctx context.Context, id accounts.Identity, password string, loggedIn time.Time) error {
	before, err := s.ledger.View(ctx, id)
	if err != nil {
		return err
	}
	facts, err := s.facts(before)
	if err != nil || before.Conflict != nil {
		return err
	}
	violations := before.Rules.Check(password, facts)
	demand, err := s.demandFor(before, password, violations)
	if err != nil || !isNews(before, demand, violations) {
		return err
	}
	// Another module may have accepted something else, such as a card's PIN.
	if genuine, err := isShadowPassword(before, history.NewProbe(password)); err != nil || !genuine {
		return err
	}
	return s.ledger.Update(ctx, id, func(a *ledger.Account) error {
		changedSince := a.Record.Password.Origin != "" && a.Record.Password.SetAt.After(loggedIn) ||
			a.Entry != nil && before.Entry != nil && a.Entry.Hash != before.Entry.Hash
		if changedSince {
			return nil
		}
		before.Rules.NoteJudged(&a.Record.Password, violations)
		switch {
		case demand == "":
			for _, stale := range loginDemands {
				delete(a.Record.Password.Demands, stale)
			}
		case a.Flag(demand, a.Now, store.Origin{}) && demand != enforce.DemandWeak:
			return a.MarkCompromised()
		}
		return nil
	})
}

// demandFor returns "" for a password that meets the rules.
func (s *Service) demandFor(a *ledger.Account, password string, violations []enforce.Violation) (enforce.Demand, error) {
	if revived, err := isRevived(a, password); err != nil || revived {
		return enforce.DemandCompromised, err
	}
	listed := slices.ContainsFunc(violations, func(v enforce.Violation) bool { return v.Rule == enforce.RuleBlocklist })
	switch {
	case listed && s.Blocklists.Lookup(password) == blocklist.Exact:
		return enforce.DemandListed, nil
	case len(violations) > 0:
		return enforce.DemandWeak, nil
	default:
		return "", nil
	}
}

// isRevived reports whether a compromised password was set again where no
// hash shows it: in a directory, or before the release that keeps track of hashes.
func isRevived(a *ledger.Account, password string) (bool, error) {
	if p := &a.Record.Password; (p.Origin != "" || p.JudgedBy != "") && !a.Directory {
		return false, nil
	}
	passwords, err := a.History()
	if err != nil || isCompromised(a, passwords) {
		return false, err
	}
	compromised := slices.DeleteFunc(slices.Clone(passwords.Entries), func(e history.Entry) bool { return !e.Compromised })
	place, err := history.NewProbe(password).Find(compromised)
	return place >= 0, err
}

func isNews(a *ledger.Account, demand enforce.Demand, violations []enforce.Violation) bool {
	password := &a.Record.Password
	if !a.Rules.Judged(password) || !slices.Equal(password.Broke, a.Rules.Breaches(violations)) {
		return true
	}
	standing := func(d enforce.Demand) bool { return !password.Demands[d].IsZero() }
	if demand == "" {
		return slices.ContainsFunc(loginDemands, standing)
	}
	return !standing(demand)
}

// isShadowPassword takes the caller's word if the password is kept elsewhere.
func isShadowPassword(a *ledger.Account, probe *history.Probe) (bool, error) {
	if a.Entry == nil || !a.Entry.HasPassword() {
		return true, nil
	}
	return probe.Matches(history.Entry{Crypt: a.Entry.Secret()})
}

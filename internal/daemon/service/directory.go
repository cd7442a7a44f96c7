package service

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A directory's module can end the stack before our commit line, and there is
// no shadow to show the change. So an approved change is kept, and counts once
// the directory accepts its password: at a login, or as the next change's old one.

// abandonedAfter is when a login with another password shows that the change never happened.
const abandonedAfter = 10 * time.Minute

// confirm takes a password that the directory has accepted.
func (s *Service) confirm(ctx context.Context, t transaction, password []byte) error {
	view, err := s.ledger.View(ctx, t.id)
	if err != nil || !view.Unconfirmed || len(password) == 0 {
		return err
	}
	passwords, err := view.History()
	if err != nil || passwords.Awaited == nil {
		return err
	}
	made := *passwords.Awaited
	happened, err := history.NewProbe(string(password)).Matches(history.Entry{Digest: made.Digest})
	if err != nil {
		return err
	}
	return s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		switch passwords, err := a.History(); {
		case err != nil || passwords.Awaited == nil || !passwords.Awaited.At.Equal(made.At):
			return err
		case happened:
			a.Log(store.Event{Event: store.EventPasswordChanged, Detail: "by its owner, at " + made.At.Format(time.RFC3339)})
			return a.SetPassword(made, enforce.Chosen)
		case a.Now.Sub(made.At) > abandonedAfter:
			return a.AwaitChange(nil)
		default:
			return nil
		}
	})
}

// followDirectory takes in the password that has just let a directory account
// in. The login waits for a hash only if it would otherwise be forced to
// change a password that may have been changed already.
func (s *Service) followDirectory(ctx context.Context, t transaction, password []byte, reply *pb.AuthenticateResponse) error {
	if reply.GetAccess().GetVerdict() != pb.Access_VERDICT_CHANGE_PASSWORD {
		go func() {
			if err := s.confirm(context.WithoutCancel(ctx), t, password); err != nil {
				slog.Error("a password change could not be confirmed", "account", t.id.Name, "error", err)
			}
		}()
		return nil
	}
	if err := errors.Join(s.confirm(ctx, t, password), s.noticeChangeElsewhere(ctx, t, password)); err != nil {
		return err
	}
	return s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		reply.Access = enter(a, t, true)
		return nil
	})
}

// noticeChangeElsewhere lets a password that was changed in the directory
// itself meet our demand. If it may be the very one that the demand is about,
// it is remembered for next time.
func (s *Service) noticeChangeElsewhere(ctx context.Context, t transaction, password []byte) error {
	view, err := s.ledger.View(ctx, t.id)
	if err != nil || len(password) == 0 || !view.PasswordDeadline().Passed(view.Now) {
		return err
	}
	passwords, err := view.History()
	if err != nil {
		return err
	}
	probe := history.NewProbe(string(password))
	place, err := probe.Find(passwords.Entries)
	if err != nil || place > 0 {
		return err
	}
	made := history.Change{At: view.Now, Digest: probe.Digest(passwords.Salt)}
	return s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		if place < 0 && knowsDemandedPassword(a, passwords) {
			a.Log(store.Event{Event: store.EventPasswordChanged, Detail: "set in the directory, without the policy's check"})
			return a.SetPassword(made, "")
		}
		return a.EditHistory(func(h *history.History) {
			if place < 0 || len(h.Entries) == 0 {
				h.Apply(made)
			}
			h.Entries[0].Compromised, h.Entries[0].TriedAt = isCompromised(a, h), a.Now
		})
	})
}

// knowsDemandedPassword is strict about a compromised one. The newest that we
// know may have been replaced in the directory before the compromise.
func knowsDemandedPassword(a *ledger.Account, passwords *history.History) bool {
	if len(passwords.Entries) == 0 {
		return false
	}
	tried, demands := passwords.Entries[0].TriedAt, a.Record.Password.Demands
	return !tried.Before(demands[enforce.DemandCompromised]) && !tried.Before(demands[enforce.DemandListed])
}

package service

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// recognitionPatience leaves half of the module's wait for the verdict.
var recognitionPatience = time.Second

// recogniseAtLogin finds out which password a hash that was set without PAM is
// of. The login waits for that, or a tool that sets a new hash before each login
// would keep an overdue password working for ever.
func (s *Service) recogniseAtLogin(ctx context.Context, t transaction, password []byte, reply *pb.AuthenticateResponse) error {
	select {
	case s.loginChecks <- struct{}{}:
	default:
		return nil
	}
	done, probe := make(chan struct{}), history.NewProbe(string(password))
	go func() {
		defer func() { <-s.loginChecks }()
		defer close(done)
		ctx := context.WithoutCancel(ctx)
		view, err := s.ledger.View(ctx, t.id)
		if err == nil {
			err = s.recognise(ctx, view, probe)
		}
		if err != nil {
			slog.Error("a password could not be compared with earlier ones", "account", t.id.Name, "error", err)
		}
	}()
	select {
	case <-done:
	case <-time.After(recognitionPatience):
	}
	return s.ledger.Update(ctx, t.id, func(a *ledger.Account) error {
		reply.Access = enter(a, t, true)
		return nil
	})
}

// recognise compares the password with the earlier ones, if shadow holds it.
// The quick comparisons come first, and their result is stored at once.
func (s *Service) recognise(ctx context.Context, view *ledger.Account, probe *history.Probe) error {
	passwords, err := view.History()
	if err != nil || view.Entry == nil || len(passwords.Entries) == 0 {
		return err
	}
	go probe.Digest(passwords.Salt) // beside the hash below
	hash := view.Entry.Secret()
	if genuine, err := probe.Matches(history.Entry{Crypt: hash}); err != nil || !genuine {
		return err
	}
	store := func(keys []string) error {
		digest := probe.Digest(passwords.Salt)
		return s.ledger.Update(ctx, view.Identity, func(a *ledger.Account) error {
			if a.Entry == nil || a.Entry.Secret() != hash {
				return nil
			}
			return a.Recognise(digest, keys)
		})
	}
	var quick, slow []history.Entry
	for place, entry := range passwords.Entries {
		switch {
		case place == 0:
		case !entry.Unconfirmed && (entry.Digest != nil || passwords.MayBeCurrent(place)):
			quick = append(quick, entry)
		default:
			slow = append(slow, entry)
		}
	}
	keys, err := probe.Keys(quick)
	if err == nil && len(keys) > 0 {
		if err = store(keys); len(slow) == 0 {
			return err
		}
		slow = slices.DeleteFunc(slow, func(e history.Entry) bool { return !e.Unconfirmed })
	}
	if err != nil {
		return err
	}
	if keys, err = probe.Keys(slow); err != nil {
		return err
	}
	return store(keys)
}

package service

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"syscall"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
)

// A checker is a caller without root that checks other users' passwords.

var errNoChecker = status.Error(codes.PermissionDenied,
	"only root or a checker may ask about another account; see [services] checkers in uwpolicy.toml(5)")

// checkerName names the caller if it is a checker.
func (s *Service) checkerName(ctx context.Context) (name string, err error) {
	caller, named := peer.From(ctx), s.Policy.Current().Site.Services.Checkers
	gaveUp := caller.LookUp(ctx, func() {
		if s.holdsShadowGroup(caller) {
			name = s.actor(ctx, caller.UID, "")
			return
		}
		for _, checker := range named {
			id, lookupErr := s.Host.Lookup(ctx, checker)
			if lookupErr == nil && id.UID == caller.UID {
				name, err = id.Name, nil
				return
			}
			if lookupErr != nil && !errors.Is(lookupErr, accounts.ErrUnknown) {
				err = lookupErr
			}
		}
	})
	return name, cmp.Or(gaveUp, err)
}

// holdsShadowGroup goes by the file's group and not by its name, which a directory could supply.
func (s *Service) holdsShadowGroup(caller peer.Caller) bool {
	info, err := os.Stat(s.Host.ShadowPath())
	if err != nil {
		return false
	}
	owner, ok := info.Sys().(*syscall.Stat_t)
	return ok && owner.Gid != 0 && slices.Contains(caller.Groups, owner.Gid)
}

// logNoChecker shows an administrator why a service refuses everyone. Any user
// can cause it, so it comes once for each and names no account.
func (s *Service) logNoChecker(ctx context.Context, service string) {
	caller := peer.From(ctx)
	if s.wrongPasswords.noticeSeenBefore(caller.String(), "", s.ledger.Clock.Now()) {
		return
	}
	name := caller.String()
	_ = caller.LookUp(ctx, func() { name = s.actor(ctx, caller.UID, "") })
	err := s.ledger.Log(store.Event{
		Event: store.EventLoginRefused, Origin: store.Origin{Actor: name, Service: clip(service)},
		Detail: name + " may not check other users' passwords; see checkers in uwpolicy.toml(5)",
	})
	if err != nil {
		slog.Error("a refusal was not saved", "error", err)
	}
}

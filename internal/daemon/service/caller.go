package service

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
)

// longestText bounds what a caller can put in one field of an event.
const longestText = 256

func clip(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), longestText)], "")
}

// find looks an account up, whoever asks.
func (s *Service) find(ctx context.Context, name string) (id accounts.Identity, err error) {
	if gaveUp := peer.From(ctx).LookUp(ctx, func() { id, err = s.Host.Lookup(ctx, name) }); gaveUp != nil {
		return id, gaveUp
	}
	if errors.Is(err, accounts.ErrUnknown) {
		return id, status.Errorf(codes.NotFound, "there is no account named %q", clip(name))
	}
	return id, err
}

// lookup finds an account that the caller may speak of.
func (s *Service) lookup(ctx context.Context, name string) (accounts.Identity, error) {
	id, err := s.find(ctx, name)
	if caller := peer.From(ctx); !caller.IsRoot() && (status.Code(err) == codes.NotFound || err == nil && id.UID != caller.UID) {
		return accounts.Identity{}, status.Error(codes.PermissionDenied, "only root may ask about another account")
	}
	return id, err
}

// lookupOrOwn takes no name to mean the caller's own account.
func (s *Service) lookupOrOwn(ctx context.Context, name string) (accounts.Identity, error) {
	if name != "" {
		return s.lookup(ctx, name)
	}
	id, err := s.Host.LookupUID(ctx, peer.From(ctx).UID)
	if errors.Is(err, accounts.ErrUnknown) {
		return id, status.Error(codes.NotFound, "your uid has no account")
	}
	return id, err
}

// update changes a named account on the caller's behalf.
func (s *Service) update(ctx context.Context, name string, change func(*ledger.Account, store.Origin) error) error {
	id, err := s.lookup(ctx, name)
	if err != nil {
		return err
	}
	origin := s.commandOrigin(ctx)
	return s.ledger.Update(ctx, id, func(a *ledger.Account) error { return change(a, origin) })
}

// commandOrigin names the person behind a command.
func (s *Service) commandOrigin(ctx context.Context) store.Origin {
	sudoUser := strings.Join(metadata.ValueFromIncomingContext(ctx, socket.SudoUserHeader), "")
	return store.Origin{Actor: s.actor(ctx, peer.From(ctx).UID, sudoUser)}
}

// actor names who is acting with the uid. Behind root it looks for a person.
func (s *Service) actor(ctx context.Context, uid uint32, sudoUser string) string {
	if uid == 0 && sudoUser != "" && sudoUser != "root" {
		return clip(sudoUser)
	}
	if login, known := peer.From(ctx).LoginUID(); uid == 0 && known {
		uid = login
	}
	if id, err := s.Host.LookupUID(ctx, uid); err == nil {
		return id.Name
	}
	return peer.Caller{UID: uid}.String()
}

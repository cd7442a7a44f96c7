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
	pb "uwpolicy/proto/uwpolicy/v1"
)

// longestText bounds what a caller can put in one field of an event.
const longestText = 256

func clip(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), longestText)], "")
}

// lookup finds an account that the caller may speak of.
func (s *Service) lookup(ctx context.Context, name string) (id accounts.Identity, err error) {
	caller := peer.From(ctx)
	if gaveUp := caller.LookUp(ctx, func() { id, err = s.Host.Lookup(ctx, name) }); gaveUp != nil {
		return id, gaveUp
	}
	switch unknown := errors.Is(err, accounts.ErrUnknown); {
	case err != nil && !unknown:
		return id, err
	case !caller.IsRoot() && (unknown || id.UID != caller.UID):
		return accounts.Identity{}, status.Error(codes.PermissionDenied, "only root may ask about another account")
	case unknown:
		return id, status.Errorf(codes.NotFound, "there is no account named %q", clip(name))
	default:
		return id, nil
	}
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

// A transaction is a PAM transaction, with only what can be believed.
type transaction struct {
	id accounts.Identity
	// known is false for a name that NSS doesn't know, which must leave no trace.
	known        bool
	unprivileged bool
	// byRoot means that the program's real uid is 0.
	byRoot bool
	origin store.Origin
}

func (t transaction) rootAtConsole() bool {
	return t.id.UID == 0 && t.byRoot && t.origin.Service == "login" && t.origin.Source == ""
}

func (s *Service) transaction(ctx context.Context, told *pb.Transaction) (transaction, error) {
	if told.GetAccount() == "" {
		return transaction{}, invalid("the request names no account")
	}
	id, err := s.lookup(ctx, told.GetAccount())
	switch {
	case status.Code(err) == codes.NotFound && told.GetAccountExists():
		return transaction{}, errors.New("NSS gives the daemon no such account, but gave it to the caller")
	case status.Code(err) == codes.NotFound:
		return transaction{}, nil
	case err != nil:
		return transaction{}, err
	case !peer.From(ctx).IsRoot():
		return transaction{id: id, known: true, unprivileged: true, origin: store.Origin{Actor: id.Name}}, nil
	}
	t := transaction{id: id, known: true, byRoot: told.RealUid != nil && told.GetRealUid() == 0}
	t.origin = store.Origin{Source: clip(told.GetRemoteHost()), Service: clip(told.GetService()), TTY: clip(told.GetTty())}
	if told.GetRealUid() != 0 {
		t.origin.Actor = s.actor(ctx, told.GetRealUid(), "")
	}
	return t, nil
}

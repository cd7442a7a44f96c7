package service

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/enforce/pamservice"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A transaction is a PAM transaction, with only what can be believed.
type transaction struct {
	id accounts.Identity
	// known is false for a name that NSS doesn't know, which must leave no trace.
	known        bool
	unprivileged bool
	// byRoot means that the program's real uid is 0, and it doesn't act for a user.
	byRoot bool
	// checker names the unprivileged account that speaks of another's password.
	checker string
	// call is empty if an unprivileged caller speaks of its own account.
	call   pamservice.Call
	place  pamservice.Place
	origin store.Origin
}

func (t transaction) local() bool { return t.place != pamservice.Remote }

func (t transaction) rootAtConsole() bool { return t.id.UID == 0 && t.place == pamservice.Console }

func (t transaction) inSSHD() bool { return strings.HasPrefix(t.call.Service, "sshd") }

// source is where the try is from, as enforce takes it.
func (t transaction) source() string {
	if t.local() {
		return ""
	}
	return cmp.Or(t.origin.Source, enforce.UnknownSource)
}

// transaction authorises a call from the PAM module.
func (s *Service) transaction(ctx context.Context, told *pb.Transaction) (transaction, error) {
	if told.GetAccount() == "" {
		return transaction{}, invalid("the request names no account")
	}
	caller := peer.From(ctx)
	id, err := s.find(ctx, told.GetAccount())
	known := status.Code(err) != codes.NotFound
	if err != nil && known {
		return transaction{}, err
	}
	t := transaction{id: id, known: known, unprivileged: !caller.IsRoot()}
	if own := known && id.UID == caller.UID; t.unprivileged {
		// A checker's own account can be guessed at over the network too.
		if !own || told.GetRemoteHost() != "" {
			if t.checker, err = s.checkerName(ctx); err != nil {
				return transaction{}, err
			}
		}
		switch {
		case t.checker != "":
			caller.RaiseLimits()
		case own:
			t.place, t.origin.Actor = pamservice.Local, id.Name
			return t, nil
		default:
			return transaction{}, errNoChecker
		}
	}
	if !known && told.GetAccountExists() {
		return transaction{}, errors.New("NSS gives the daemon no such account, but gave it to the caller")
	}
	if !known {
		return transaction{}, nil
	}
	s.describe(ctx, &t, told)
	return t, nil
}

// describe takes the word of root, or of a checker, on what PAM was told.
func (s *Service) describe(ctx context.Context, t *transaction, told *pb.Transaction) {
	t.origin = store.Origin{Actor: t.checker, Source: clip(told.GetRemoteHost()), Service: clip(told.GetService()), TTY: clip(told.GetTty())}
	t.call = pamservice.Call{Service: told.GetService(), RemoteHost: told.GetRemoteHost(), TTY: told.GetTty()}
	if t.unprivileged {
		return
	}
	if uid := told.GetRealUid(); told.RealUid != nil {
		t.call.ByRoot, t.call.ByOwner = uid == 0, uid == t.id.UID
		if t.byRoot = uid == 0; !t.byRoot {
			t.origin.Actor = s.actor(ctx, uid, "")
		}
	}
	t.place = s.Policy.Current().Site.Services.Place(t.call)
}

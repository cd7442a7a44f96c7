package hub

import (
	"cmp"
	"context"
	"crypto/hmac"
	"log/slog"
	"slices"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A loss is evidence that the database was restored, or replaced by a replica that lagged.
type loss struct {
	// known is the newest version or epoch that the evidence involves. An epoch above it has dealt with the loss.
	known  int64
	detail string
}

var errAbsurd = invalid("this host has a version of the news that no hub gave it; run `uwpolicy leave --force`, and join again")

// isAbsurd keeps a host from using up the feed's versions, which move past any that a host has seen.
func (h *Hub) isAbsurd(version int64) bool {
	const furthestYears = 100
	return version > h.now().AddDate(furthestYears, 0, 0).UnixMicro()
}

// noticeLoss raises the alarm, once for each rollback.
func (h *Hub) noticeLoss(ctx context.Context, lost loss) error {
	var started bool
	err := h.db.Transact(ctx, func(tx store.Queries) error {
		feed, err := tx.Feed(ctx)
		if err != nil || feed.Epoch > lost.known {
			return err
		}
		// Some of them have been used or withdrawn.
		if _, err := tx.WithdrawInvitations(ctx, ""); err != nil {
			return err
		}
		if started, err = tx.StartEpoch(ctx, lost.known, lost.known); !started {
			return err
		}
		return tx.AddEvent(ctx, &store.Event{Time: feed.Now, Event: store.EventDatabaseRolledBack, Detail: lost.detail})
	})
	if started && err == nil {
		slog.Error("the database was rolled back; hosts send again what it has lost, and open invitations are withdrawn", "evidence", lost.detail)
		h.feed.moved.Raise()
	}
	return err
}

// readmit adds the caller, which joined after the moment that the database went back to.
func (h *Hub) readmit(ctx context.Context) error {
	// A host that was revoked since must be known as such first.
	if err := h.refresh(ctx); err != nil {
		return err
	}
	subject := callerCertificate(ctx).Subject
	host := &store.Host{ID: subject.CommonName, Name: subject.CommonName, Administrator: slices.Contains(subject.OrganizationalUnit, role(true))}
	if len(subject.Organization) > 0 {
		host.Name = cmp.Or(subject.Organization[0], host.Name)
	}
	return h.transact(ctx, store.SurveyOf{}, func(b *batch) error {
		host.Joined = b.Now
		added, err := b.tx.AddHost(ctx, host)
		if added {
			b.log(store.Event{Event: store.EventHostReadmitted, Host: host.Name, Detail: role(host.Administrator) + " " + host.ID})
		}
		return err
	})
}

// sealOf is nil for a state with no orders.
func (h *Hub) sealOf(state *pb.SharedAccount) []byte {
	if state.GetVersion() == 0 {
		return nil
	}
	encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(ordersOf(state))
	if err != nil || len(encoded) == 0 {
		return nil
	}
	return h.authority.tag("orders", state.GetAccount(), encoded)
}

// Restore takes orders from any host, since only a hub can have sealed them.
func (h *Hub) Restore(ctx context.Context, request *pb.RestoreRequest) (*pb.RestoreResponse, error) {
	if len(request.GetAccounts()) > link.MostPerExchange {
		return nil, invalid("a restore has at most %d accounts", link.MostPerExchange)
	}
	if err := h.takeBack(ctx, request.GetAccounts()); err != nil {
		return nil, err
	}
	feed, err := h.db.Feed(ctx)
	return &pb.RestoreResponse{FeedVersion: feed.Version}, err
}

func (h *Hub) takeBack(ctx context.Context, states []*pb.SharedAccount) error {
	var names []string
	states = slices.DeleteFunc(slices.Clone(states), func(state *pb.SharedAccount) bool {
		return state.GetSeal() == nil || !hmac.Equal(state.GetSeal(), h.sealOf(state))
	})
	for _, state := range states {
		names = append(names, state.GetAccount())
	}
	return h.transact(ctx, store.SurveyOf{}, func(b *batch) error {
		err := b.lock(ctx, names)
		for i := 0; err == nil && i < len(states); i++ {
			b.accounts[names[i]].takeBack(states[i], b.Now)
		}
		return err
	})
}

// repair puts back what only hubs know of, from the view that the database has lost.
func (h *Hub) repair(ctx context.Context, lost *view) error {
	if err := h.noticeLoss(ctx, loss{known: lost.Version, detail: "it lacks what a hub has read from it"}); err != nil {
		return err
	}
	for _, known := range lost.standing {
		if known.Revoked.IsZero() {
			continue
		}
		if err := h.db.Transact(ctx, func(tx store.Queries) error { return revokeAgain(ctx, tx, known) }); err != nil {
			return err
		}
	}
	if err := h.takeBack(ctx, lost.orders); err != nil || lost.Operator == "" {
		return err
	}
	return h.db.PutSecrets(ctx, "", lost.Operator)
}

func revokeAgain(ctx context.Context, tx store.Queries, known *store.Host) error {
	if _, err := tx.AddHost(ctx, known); err != nil {
		return err
	}
	host, err := tx.LockHost(ctx, known.ID)
	if err != nil || !host.Revoked.IsZero() {
		return err
	}
	host.Revoked = known.Revoked
	return tx.PutStanding(ctx, host)
}

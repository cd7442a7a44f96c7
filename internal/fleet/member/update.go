package member

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	updatesAtOnce = 500
	updateRetry   = 5 * time.Second
)

func (l *uplink) behind(ctx context.Context) bool {
	last, _ := l.Ledger.Store.LastSharedVersion(ctx)
	return l.marks.updated.Load() < last || l.sweepWanted.Load()
}

// updateAccounts puts each lock and order through the ledger, so that markers
// and shadow follow at once. It runs apart from the sender, as NSS can be slow.
func (l *uplink) updateAccounts(ctx context.Context) {
	for idle := time.Duration(0); l.incoming.Wait(ctx, idle); {
		idle = time.Hour
		if err := l.updateNext(ctx); err != nil && ctx.Err() == nil {
			slog.Error("news from the fleet was not applied yet", "error", err)
			idle = updateRetry
		}
	}
}

func (l *uplink) updateNext(ctx context.Context) error {
	orders := l.marks.orders.Load()
	rows, err := l.Ledger.Store.SharedSince(ctx, l.marks.updated.Load(), updatesAtOnce)
	if err != nil {
		return err
	}
	if len(rows) > 0 {
		return l.update(ctx, rows)
	}
	if l.ordersApplied.Swap(orders) != orders {
		l.outgoing.Raise()
	}
	if l.sweepWanted.Swap(false) {
		err = l.Ledger.Sweep(ctx)
	}
	return err
}

func (l *uplink) update(ctx context.Context, rows []store.Shared) error {
	var (
		ids        []accounts.Identity
		leavers    []leaver
		unanswered error
	)
	states := map[string]*pb.SharedAccount{}
	for _, row := range rows {
		// A name that is unknown now adopts its state when it is first loaded.
		switch id, err := l.Ledger.Host.Lookup(ctx, row.Account); {
		case err == nil && id.Name == row.Account:
			state, _ := link.Decode(row.Account, row.State) // Adopt reports damage
			ids, states[id.Name] = append(ids, id), state
		case err != nil && !errors.Is(err, accounts.ErrUnknown):
			unanswered = err
		}
	}
	err := l.Ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
		if left, found := leaverOf(a, states[a.Name]); found {
			leavers = append(leavers, left)
		}
		return nil
	})
	for _, left := range leavers {
		err = errors.Join(err, l.seeOff(ctx, left))
	}
	if err = errors.Join(err, unanswered); err != nil {
		return err
	}
	return l.store(nil, moves{&l.marks.updated: rows[len(rows)-1].Version})
}

func (l *uplink) endSessions(ctx context.Context, id accounts.Identity) {
	ended, err := l.EndSessions(ctx, id.UID)
	if err == nil && ended > 0 {
		err = l.Ledger.Log(store.Event{Event: store.EventSessionEnded, Account: id.Name, Origin: byFleet, Detail: store.DetailForCause})
	}
	if err != nil {
		slog.Error("a dismissed person's sessions may live on", "account", id.Name, "error", err)
	}
}

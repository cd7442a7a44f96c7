package member

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Settings: how far the hub's feed has been stored, and how far the accounts
// have been updated from what is stored.
const (
	receivedSetting = "fleet_received"
	updatedSetting  = "fleet_updated"
)

const (
	// clockPrecision keeps the network's delay from passing for a difference between clocks.
	clockPrecision = 10 * time.Second
	updatesAtOnce  = 500
	updateRetry    = 5 * time.Second
)

func (l *uplink) position(ctx context.Context, setting string) (int64, error) {
	text, err := l.Ledger.Store.Setting(ctx, setting)
	position, _ := strconv.ParseInt(text, 10, 64) // unset is the start
	return position, err
}

func (l *uplink) watch(ctx context.Context, hub pb.HubServiceClient) error {
	received, err := l.position(ctx, receivedSetting)
	if err != nil {
		return err
	}
	stream, err := hub.Watch(ctx, &pb.WatchRequest{AfterVersion: received})
	for err == nil {
		var news *pb.WatchResponse
		if news, err = stream.Recv(); err == nil {
			err = l.keepNews(news)
			l.caughtUp.Store(true)
		}
	}
	return err
}

func (l *uplink) keepNews(news *pb.WatchResponse) error {
	err := l.editIdentity(func(id *link.Identity) {
		if id.Administrator = news.GetAdministrator(); len(news.GetHubs()) > 0 {
			id.Hubs = news.GetHubs()
		}
	})
	if err != nil || len(news.GetAccounts()) == 0 {
		return err
	}
	l.toOwnClock(news.GetAccounts(), news.GetNow())
	revisions := make([]revision, len(news.GetAccounts()))
	for i, notice := range news.GetAccounts() {
		revisions[i] = revision{account: notice.GetAccount(), revise: func(known *pb.SharedAccount) *pb.SharedAccount { return withNotice(known, notice) }}
	}
	return l.store(revisions, func(ctx context.Context, tx store.Queries) error {
		return tx.PutSetting(ctx, receivedSetting, strconv.FormatInt(news.GetVersion(), 10))
	})
}

// toOwnClock gives a lock the time that it has left, however wrong this host's clock is.
func (l *uplink) toOwnClock(states []*pb.SharedAccount, hubNow *timestamppb.Timestamp) {
	ahead := l.Ledger.Clock.Now().Sub(hubNow.AsTime()).Round(clockPrecision)
	for _, state := range states {
		for _, stamp := range []**timestamppb.Timestamp{&state.LockedAt, &state.LockedUntil} {
			if *stamp != nil {
				*stamp = timestamppb.New((*stamp).AsTime().Add(ahead))
			}
		}
	}
}

// withNotice keeps what a notice leaves out. Notices and answers travel apart,
// so either may be the older.
func withNotice(known, notice *pb.SharedAccount) *pb.SharedAccount {
	if notice.GetVersion() <= known.GetVersion() {
		return known
	}
	next := proto.CloneOf(notice)
	next.LastLogin, next.Acknowledged = known.GetLastLogin(), known.GetAcknowledged()
	next.PasswordSet = link.Stamp(link.Later(link.Time(known.GetPasswordSet()), link.Time(notice.GetPasswordSet())))
	if notice.GetLockedAt() == nil && known.GetLockedAt() == nil && proto.Equal(notice.GetUnlocked(), known.GetUnlocked()) {
		next.Failures, next.UnprivilegedFailures = known.GetFailures(), known.GetUnprivilegedFailures()
	}
	return next
}

func withAnswer(known, answer *pb.SharedAccount) *pb.SharedAccount {
	next := proto.CloneOf(answer)
	next.Acknowledged = max(known.GetAcknowledged(), answer.GetAcknowledged())
	return withNotice(next, known)
}

// A revision changes the stored copy of an account's state.
type revision struct {
	account string
	revise  func(known *pb.SharedAccount) *pb.SharedAccount
	// awaited means that a deadline hangs on it.
	awaited bool
}

func readShared(ctx context.Context, db store.Queries, account string) (store.Shared, *pb.SharedAccount, error) {
	row, err := db.Shared(ctx, account)
	if err != nil {
		return row, nil, err
	}
	state, err := link.Decode(account, row.State)
	return row, state, err
}

// store makes the revisions and runs also, in one transaction. A mere count can
// wait for the account's next use; anything else gets a version, for the updater.
func (l *uplink) store(revisions []revision, also func(context.Context, store.Queries) error) error {
	err := l.Ledger.Store.Update(func(ctx context.Context, tx store.Queries) error {
		version, err := tx.LastSharedVersion(ctx)
		if err != nil {
			return err
		}
		for _, r := range revisions {
			row, known, err := readShared(ctx, tx, r.account)
			if err != nil {
				return err
			}
			next := r.revise(known)
			if next.GetVersion() > known.GetVersion() || r.awaited {
				version++
				row.Version = version
			}
			if row.State, err = (proto.MarshalOptions{Deterministic: true}).Marshal(next); err == nil {
				err = tx.PutShared(ctx, row)
			}
			if err != nil {
				return err
			}
		}
		return also(ctx, tx)
	})
	for _, r := range revisions {
		if r.awaited && err == nil {
			l.fetched.Store(r.account, fetch{at: l.Ledger.Clock.Now()})
		}
	}
	l.incoming.raise()
	return err
}

func (l *uplink) behind(ctx context.Context) bool {
	updated, _ := l.position(ctx, updatedSetting)
	last, _ := l.Ledger.Store.LastSharedVersion(ctx)
	return updated < last
}

// updateAccounts puts each lock and order through the ledger, so that markers
// and shadow follow at once. It runs apart from the sender, as NSS can be slow.
func (l *uplink) updateAccounts(ctx context.Context) {
	for idle := time.Duration(0); l.incoming.wait(ctx, idle); {
		idle = time.Hour
		if err := l.updateNext(ctx); err != nil && ctx.Err() == nil {
			slog.Error("news from the fleet was not applied yet", "error", err)
			idle = updateRetry
		}
	}
}

func (l *uplink) updateNext(ctx context.Context) error {
	updated, err := l.position(ctx, updatedSetting)
	if err != nil {
		return err
	}
	rows, err := l.Ledger.Store.SharedSince(ctx, updated, updatesAtOnce)
	if err != nil || len(rows) == 0 {
		return err
	}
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
	err = l.Ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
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
	l.incoming.raise() // there may be more
	return l.Ledger.Store.Update(func(ctx context.Context, tx store.Queries) error {
		return tx.PutSetting(ctx, updatedSetting, strconv.FormatInt(rows[len(rows)-1].Version, 10))
	})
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

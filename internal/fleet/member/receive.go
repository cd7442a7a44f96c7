package member

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// clockPrecision keeps the network's delay from passing for a difference between clocks.
	clockPrecision = 10 * time.Second
)

func (l *uplink) watch(ctx context.Context, hub pb.HubServiceClient) error {
	stream, err := hub.Watch(ctx, &pb.WatchRequest{AfterVersion: l.marks.received.Load(), Run: l.marks.run.Load(), Copy: l.isCopy()})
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
	m, moved := &l.marks, moves{}
	if last := news.GetLastOrder(); last != 0 && last != m.orders.Load() {
		moved[&m.orders], moved[&m.ordersAt] = last, l.Ledger.Clock.Now().UnixMicro()
	}
	if err != nil || len(news.GetAccounts())+len(moved) == 0 {
		return err
	}
	moved[&m.received], moved[&m.newsWitness] = news.GetVersion(), cmp.Or(news.GetFeedVersion(), m.newsWitness.Load())
	// Either clock may have been set since the last answer.
	if news.GetNow().AsTime().Sub(l.fleetNow()).Abs() > clockPrecision {
		moment := l.Ledger.Clock.SinceBoot()
		l.fleetClock.Note(news.GetNow().AsTime(), moment, moment)
		l.outgoing.Raise()
	}
	l.toOwnClock(news.GetAccounts())
	revisions := make([]revision, len(news.GetAccounts()))
	for i, notice := range news.GetAccounts() {
		revisions[i] = revision{account: notice.GetAccount(), revise: func(known *pb.SharedAccount) *pb.SharedAccount { return withNotice(known, notice) }}
	}
	return l.store(revisions, moved)
}

// toOwnClock gives a lock the time that it has left, however wrong this host's clock is.
func (l *uplink) toOwnClock(states []*pb.SharedAccount) {
	ahead := l.ahead()
	for _, state := range states {
		for _, stamp := range append([]*timestamppb.Timestamp{state.GetLockedAt(), state.GetLockedUntil()}, state.GetFailureTimes()...) {
			if stamp != nil {
				stamp.Seconds += int64(ahead / time.Second)
			}
		}
	}
}

// withNotice keeps what a notice leaves out. Notices and answers travel apart,
// so either may be the older.
func withNotice(known, notice *pb.SharedAccount) *pb.SharedAccount {
	if newlySealed := known.GetSeal() == nil && notice.GetSeal() != nil; notice.GetVersion() < known.GetVersion() || notice.GetVersion() == known.GetVersion() && !newlySealed {
		return known
	}
	next := proto.CloneOf(notice)
	next.LastLogin, next.Acknowledged = known.GetLastLogin(), known.GetAcknowledged()
	next.PasswordSet = link.Stamp(link.Later(link.Time(known.GetPasswordSet()), link.Time(notice.GetPasswordSet())))
	if notice.GetLockedAt() == nil && known.GetLockedAt() == nil && proto.Equal(notice.GetUnlocked(), known.GetUnlocked()) {
		next.Failures, next.UnprivilegedFailures, next.FailureTimes = known.GetFailures(), known.GetUnprivilegedFailures(), known.GetFailureTimes()
	}
	return next
}

// A revision changes the stored copy of an account's state.
type revision struct {
	account string
	revise  func(known *pb.SharedAccount) *pb.SharedAccount
	// awaited means that a deadline hangs on it, and ordered that it answers an order from here.
	awaited, ordered bool
}

func readShared(ctx context.Context, db store.Queries, account string) (store.Shared, *pb.SharedAccount, error) {
	row, err := db.Shared(ctx, account)
	if err != nil {
		return row, nil, err
	}
	state, err := link.Decode(account, row.State)
	return row, state, err
}

// store makes the revisions and the moves, in one transaction. A mere count can
// wait for the account's next use; anything else gets a version, for the updater.
func (l *uplink) store(revisions []revision, moved moves) error {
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
			if next.GetVersion() > known.GetVersion() || r.awaited || r.ordered {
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
		return moved.put(ctx, tx)
	})
	if err == nil {
		moved.take()
	}
	for _, r := range revisions {
		if r.awaited && err == nil {
			l.fetched.Store(r.account, fetch{at: l.Ledger.Clock.Now()})
		}
	}
	l.incoming.Raise()
	return err
}

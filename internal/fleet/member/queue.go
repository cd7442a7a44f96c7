package member

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/trail"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// The lanes below these are for events, one for each store.Tier.
const (
	laneTries store.Lane = iota + 10
	laneFacts
	laneOrders
)

const (
	// Outsiders can fill the lanes of tries and events, but not the others,
	// which need room for a whole roster.
	laneLimit     = 100_000
	wideLaneLimit = 1_000_000
	trimEvery     = 5 * time.Second
	// What a hub has taken is kept, in case its database goes back to a backup.
	takenKeptFor = 14 * 24 * time.Hour
	takenLimit   = 50_000
	forgetEvery  = 5 * time.Minute
	// pastEvents bounds how much of its trail a host brings to a fleet.
	pastEvents = 50_000
)

func pack(entry *pb.Entry, lane store.Lane) store.Outgoing {
	encoded, err := proto.Marshal(entry)
	if err != nil {
		slog.Error("an entry for the hub can't be written", "error", err)
		encoded = []byte{}
	}
	return store.Outgoing{Lane: lane, Account: entry.GetAccount(), Entry: encoded}
}

// tell queues an entry about the account, which happened now unless it says otherwise.
func (l *uplink) tell(a *ledger.Account, lane store.Lane, entry *pb.Entry) {
	marks := a.Fleet
	if entry.Account, entry.Waived = a.Name, link.Stamp(marks.Waived); entry.GetTime() == nil {
		seen := slices.MaxFunc([]time.Time{marks.Unlock, marks.Access, marks.Ending, marks.Compromise, marks.FactorOrdered}, time.Time.Compare)
		entry.Rank, entry.SeenRank = l.rankNow(), marks.Rank
		entry.Time, entry.FleetTime, entry.Seen = link.Stamp(a.Now), link.Stamp(l.fleetNow()), link.Stamp(seen)
	}
	a.Tell(pack(entry, lane))
}

func packEvents(events []store.Event) (entries []store.Outgoing) {
	for _, event := range events {
		if !event.Private {
			entry := &pb.Entry{Time: link.Stamp(event.Time), What: &pb.Entry_Event{Event: trail.Message(event)}}
			entries = append(entries, pack(entry, store.Lane(event.Tier())))
		}
	}
	return entries
}

// Forward is part of ledger.Fleet.
func (*uplink) Forward(events []store.Event) []store.Outgoing { return packEvents(events) }

// Queued is part of ledger.Fleet.
func (l *uplink) Queued() {
	l.grown.Store(true)
	l.outgoing.Raise()
}

func (l *uplink) keepQueueBounded(ctx context.Context) {
	for link.Sleep(ctx, trimEvery) {
		if !l.grown.Swap(false) {
			continue
		}
		if err := trimQueue(ctx, l.Ledger, laneLimit, wideLaneLimit); err != nil && ctx.Err() == nil {
			slog.Error("the queue for the hub could not be trimmed", "error", err)
		}
	}
}

func (l *uplink) keepTakenBounded(ctx context.Context) {
	for link.Sleep(ctx, forgetEvery) {
		if err := forgetTaken(ctx, l.Ledger.Store, time.Now().Add(-takenKeptFor), takenLimit); err != nil && ctx.Err() == nil {
			slog.Error("entries that the hub has taken could not be removed", "error", err)
		}
	}
}

// forgetTaken works in small steps, as logins wait for each.
func forgetTaken(ctx context.Context, db *store.Store, before time.Time, limit int) error {
	const step = 2000
	for dropped := int64(1); dropped > 0; {
		excess, err := db.CountTaken(ctx)
		for lane, count := range excess {
			excess[lane] = max(0, count-limit)
		}
		if err != nil || len(excess) == 0 {
			return err
		}
		err = db.Update(func(ctx context.Context, tx store.Queries) (err error) {
			dropped, err = tx.DropTaken(ctx, before, excess, step)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// trimQueue takes a full lane a tenth below its limit, so that a flood writes few events.
func trimQueue(ctx context.Context, book *ledger.Ledger, narrow, wide int) error {
	counts, err := book.Store.CountOutbox(ctx)
	dropped := 0
	for lane, count := range counts {
		limit := narrow
		if lane >= laneFacts {
			limit = wide
		}
		if excess := count - limit + limit/10; count > limit && err == nil {
			dropped += excess
			err = book.Store.Update(func(ctx context.Context, tx store.Queries) error { return tx.DropOldest(ctx, lane, excess) })
		}
	}
	if err != nil || dropped == 0 {
		return err
	}
	return book.Log(store.Event{Event: store.EventQueueTrimmed, Detail: fmt.Sprintf("%d old entries will not reach the hub", dropped)})
}

// resetQueue forgets any earlier fleet. For a host that joins, it queues the trail so far.
func (m *Member) resetQueue(joining bool) (err error) {
	var past []store.Event
	if joining {
		if past, err = m.unsharedEvents(context.Background()); err != nil {
			return err
		}
	}
	return m.Ledger.Store.Update(func(ctx context.Context, tx store.Queries) error {
		return errors.Join(tx.ForgetFleet(ctx), tx.Enqueue(ctx, packEvents(past)))
	})
}

// unsharedEvents are those since the host last left a fleet, or was backed up in one.
func (m *Member) unsharedEvents(ctx context.Context) ([]store.Event, error) {
	last, err := m.Ledger.Store.LastEventID(ctx)
	setting, settingErr := m.Ledger.Store.Setting(ctx, store.ForwardedSetting)
	if err = errors.Join(err, settingErr); err != nil {
		return nil, err
	}
	forwarded, _ := strconv.ParseInt(setting, 10, 64) // unset is the start
	events, err := m.Ledger.Store.Events(ctx, store.EventFilter{}, max(forwarded, last-pastEvents), last, math.MaxInt32)
	for i, event := range slices.Backward(events) {
		if event.Event == store.EventFleetLeft {
			events = events[i+1:]
			break
		}
	}
	private := map[string]bool{"": false}
	for i, event := range events {
		if _, known := private[event.Account]; !known {
			id, err := m.Ledger.Host.Lookup(ctx, event.Account)
			private[event.Account] = err != nil || !isShared(id, m.Ledger.Policy.Current().Policy)
		}
		events[i].Private = private[event.Account]
	}
	return events, err
}

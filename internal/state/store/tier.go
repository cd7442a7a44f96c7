package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"
)

// A Tier ranks events by who can cause them, so that a flood of one kind
// pushes out only its own kind. Its number is stored.
type Tier int

// The tiers, from the first to be pruned to the last.
const (
	// TierAttempts is what anyone who reaches a prompt can cause.
	TierAttempts Tier = iota
	// TierUsers is what someone who is logged in can cause.
	TierUsers
	// TierAdministration is all the rest, and whatever a command notes.
	TierAdministration
)

// TierCounts has a number for each Tier.
type TierCounts [TierAdministration + 1]int

// Tier says how hard the event is to push out.
func (e *Event) Tier() Tier {
	switch e.Event {
	case EventFailure, EventLoginRefused, EventLocked, EventPasswordRefused, EventNoticeShown,
		EventCodeNotAsked, EventPasswordUnchecked, EventLockLapsed:
		return TierAttempts
	case EventPasswordExpiring, EventPasswordExpired, EventAccountEnding, EventRecoveryCodeUsed, EventCodeWaived:
		return TierUsers
	case EventPasswordChanged, EventMFAEnrolled:
		if e.Actor == e.Account {
			return TierUsers
		}
	case EventSessionEnded, EventPasswordFlagged:
		if e.Actor == "" || e.Actor == e.Account {
			return TierUsers
		}
	}
	return TierAdministration
}

// CountEvents counts the events of each tier, from indexes alone.
func (q Queries) CountEvents(ctx context.Context) (counts TierCounts, err error) {
	const query = `SELECT (SELECT COUNT(*) FROM events),
		(SELECT COUNT(*) FROM events WHERE tier > 0 AND tier = 1), (SELECT COUNT(*) FROM events WHERE tier > 0 AND tier = 2)`
	var all int
	err = q.db.QueryRowContext(ctx, query).Scan(&all, &counts[TierUsers], &counts[TierAdministration])
	counts[TierAttempts] = all - counts[TierUsers] - counts[TierAdministration]
	return counts, err
}

// EventsOfTier returns the tier's first IDs above after.
func (q Queries) EventsOfTier(ctx context.Context, tier Tier, after int64, limit int) ([]int64, error) {
	condition := "tier = 0"
	if tier > 0 {
		condition = fmt.Sprint("tier > 0 AND tier = ", int(tier)) // spelled so that the partial index applies
	}
	return q.ids(ctx, "SELECT id FROM events WHERE "+condition+" AND id > $1 ORDER BY id LIMIT $2", after, limit)
}

// EventsBefore returns the first IDs above after of events older than the time.
func (q Queries) EventsBefore(ctx context.Context, before time.Time, after int64, limit int) ([]int64, error) {
	return q.ids(ctx, "SELECT id FROM events WHERE time < $1 AND id > $2 ORDER BY id LIMIT $3", before.UnixMicro(), after, limit)
}

func (q Queries) ids(ctx context.Context, query string, args ...any) ([]int64, error) {
	var ids []int64
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		ids = append(ids, 0)
		return rows.Scan(&ids[len(ids)-1])
	}, query, args...)
	return ids, err
}

// DeleteEvents removes events from the trail.
func (q Queries) DeleteEvents(ctx context.Context, ids []int64) error {
	for _, id := range ids {
		if _, err := q.db.ExecContext(ctx, "DELETE FROM events WHERE id = $1", id); err != nil {
			return err
		}
	}
	return nil
}

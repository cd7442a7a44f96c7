package trail

import (
	"context"
	"log/slog"
	"math"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/store"
)

const (
	// pruneBatch keeps each delete to a few milliseconds of the writer that logins share.
	pruneBatch = 500
	// A lower tier keeps one part in reserveParts of the limit, however full the higher ones are.
	reserveParts = 10
	// Counting waits for one part in slackParts of the limit to be added.
	slackParts = 100
	// ageEvery spaces out the search for old events, which reads the whole trail.
	ageEvery = time.Hour
)

// KeepPruned holds the trail to the policy's limits until the context ends.
func KeepPruned(ctx context.Context, db *store.Store, policy *inforce.Keeper) {
	p := pruner{db: db, started: time.Now()}
	for reported := ""; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		if err := p.step(ctx, policy.Current()); err != nil && ctx.Err() == nil && err.Error() != reported {
			reported = err.Error()
			slog.Error("the audit trail could not be pruned", "error", err)
		}
	}
}

type pruner struct {
	db      *store.Store
	started time.Time

	digest  string
	aged    time.Time
	counted int64
}

func (p *pruner) step(ctx context.Context, policy *inforce.Loaded) error {
	site := &policy.Site
	due := p.digest != policy.Digest || time.Since(p.aged) >= min(ageEvery, site.AuditKeep)
	if due {
		p.digest, p.aged = policy.Digest, time.Now()
	}
	if due && site.AuditKeep != enforce.Forever {
		if err := PruneBefore(ctx, p.db, p.now().Add(-site.AuditKeep)); err != nil {
			return err
		}
	}
	last, err := p.db.LastEventID(ctx)
	if err != nil || !due && last-p.counted <= int64(site.AuditMaxEvents/slackParts) {
		return err
	}
	p.counted = last
	return PruneTo(ctx, p.db, site.AuditMaxEvents)
}

// now ignores a clock that was set forward, which would else empty the trail.
func (p *pruner) now() time.Time {
	wall, steady := time.Now().Round(0), p.started.Round(0).Add(time.Since(p.started))
	if steady.Before(wall) {
		return steady
	}
	return wall
}

// PruneBefore deletes the events that are older than the time.
func PruneBefore(ctx context.Context, db *store.Store, before time.Time) error {
	return deleteBatches(db, math.MaxInt, func(after int64, limit int) ([]int64, error) {
		return db.EventsBefore(ctx, before, after, limit)
	})
}

// PruneTo deletes the oldest events of each tier that has outgrown its room.
func PruneTo(ctx context.Context, db *store.Store, most int) error {
	counts, err := db.CountEvents(ctx)
	if err != nil {
		return err
	}
	for tier, excess := range excesses(counts, most) {
		err := deleteBatches(db, excess, func(after int64, limit int) ([]int64, error) {
			return db.EventsOfTier(ctx, store.Tier(tier), after, limit)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// excesses gives each tier what the higher ones leave of the limit, so no tier
// can push out a higher one. The reserve keeps new attempts visible regardless.
func excesses(counts store.TierCounts, most int) (excess store.TierCounts) {
	left := most
	for tier := len(counts) - 1; tier >= 0; tier-- {
		kept := min(counts[tier], max(left, most/reserveParts))
		excess[tier] = counts[tier] - kept
		left -= kept
	}
	return excess
}

// deleteBatches searches on a reader, so that the writer is held only to delete.
func deleteBatches(db *store.Store, most int, find func(after int64, limit int) ([]int64, error)) error {
	for after := int64(0); most > 0; {
		ids, err := find(after, min(most, pruneBatch))
		if err != nil || len(ids) == 0 {
			return err
		}
		if err := db.Update(func(ctx context.Context, tx store.Queries) error { return tx.DeleteEvents(ctx, ids) }); err != nil {
			return err
		}
		after, most = ids[len(ids)-1], most-len(ids)
	}
	return nil
}

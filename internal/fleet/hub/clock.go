package hub

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
)

const (
	// smallestStep keeps the drift between two machines from passing for a clock that was set back.
	smallestStep = 100 * time.Millisecond
	// absurdRank is past the year 10000, and far from an overflow.
	absurdRank = 1 << 58
)

// A clock follows the database's. It also gives ranks, which put orders in
// sequence: the database's clock in microseconds, plus all that it was ever set back.
type clock struct {
	started time.Time
	wall    link.Reckoner
	// zero is the rank when this hub started, and is never too high.
	zero atomic.Int64
	// setBack only grows, so the database, every hub and their memories can each restore it.
	setBack atomic.Int64
}

// now is the database's clock. The hub's own dates nothing but certificates.
func (h *Hub) now() time.Time { return h.clock.wall.At(time.Since(h.clock.started)) }

func (c *clock) elapsed() int64 { return time.Since(c.started).Microseconds() }

// rank is one that has been reached.
func (c *clock) rank() int64 { return c.zero.Load() + c.elapsed() }

// reach takes evidence that ranks have come so far. It shows a step that no hub was there to see.
func (c *clock) reach(rank int64) { atLeast(&c.zero, rank-c.elapsed()) }

func atLeast(number *atomic.Int64, least int64) {
	for was := number.Load(); was < least && !number.CompareAndSwap(was, least); {
		was = number.Load()
	}
}

// setClock reads the feed, and stores any step back that the database's clock has taken. Only refresh calls it.
func (h *Hub) setClock(ctx context.Context, of store.SurveyOf) (*batch, error) {
	c := &h.clock
	zero, asked := c.zero.Load(), time.Since(c.started)
	b, err := h.survey(ctx, h.db.Queries, of)
	if err != nil {
		return nil, err
	}
	c.wall.Note(b.Now, asked, time.Since(c.started))
	atLeast(&c.setBack, b.SetBack)
	reading := b.Now.UnixMicro() + c.setBack.Load()
	switch behind := zero + asked.Microseconds() - reading; {
	case behind > smallestStep.Microseconds():
		slog.Warn("the database's clock was set back; commands keep their order", "seconds", float64(behind)/1e6)
		c.setBack.Add(behind)
	case behind > 0:
		c.zero.CompareAndSwap(zero, reading-c.elapsed())
	default:
		c.reach(reading)
	}
	if setBack := c.setBack.Load(); setBack > b.SetBack {
		err = h.db.NoteSetBack(ctx, setBack)
	}
	return b, err
}

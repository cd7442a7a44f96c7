package peer

import (
	"context"
	"time"

	"golang.org/x/time/rate"
)

// What unprivileged callers may keep busy between them: a quarter of one
// processor, and a quarter of the look-ups that can wait on NSS.
var (
	computing = make(chan struct{}, 1)
	lookingUp = make(chan struct{}, 16)
	// computeTime counts nanoseconds.
	computeTime = rate.NewLimiter(rate.Limit(computeBurst), int(computeBurst))
)

const computeBurst = time.Second / 4

// Compute runs work that is heavy on the processor. Root's runs at once.
func (c Caller) Compute(ctx context.Context, work func()) error {
	return c.queue(ctx, computing, func() {
		started := time.Now()
		work()
		if !c.IsRoot() {
			_ = computeTime.WaitN(context.WithoutCancel(ctx), int(min(time.Since(started), computeBurst)))
		}
	})
}

// LookUp runs work that may wait on a slow directory. Root's runs at once.
func (c Caller) LookUp(ctx context.Context, work func()) error { return c.queue(ctx, lookingUp, work) }

func (c Caller) queue(ctx context.Context, slots chan struct{}, work func()) error {
	if !c.IsRoot() {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	work()
	return nil
}

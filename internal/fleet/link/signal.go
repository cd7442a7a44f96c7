package link

import (
	"context"
	"time"
)

// A Signal wakes one loop, however often it is raised meanwhile.
type Signal chan struct{}

// NewSignal returns one that is not raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise never waits.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait reports false once the context has ended.
func (s Signal) Wait(ctx context.Context, longest time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-s:
	case <-time.After(longest):
	}
	return ctx.Err() == nil
}

// Sleep reports false once the context has ended.
func Sleep(ctx context.Context, length time.Duration) bool { return Signal(nil).Wait(ctx, length) }

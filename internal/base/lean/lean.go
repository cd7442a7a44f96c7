// Package lean keeps a resident program small while it has nothing to do.
package lean

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Work is measured in the bytes that were allocated from one tick to the next.
const (
	tick       = 3 * time.Second
	quietBelow = 1 << 20
	heavyAbove = 16 << 20
	worthAbove = 2 << 20
)

// Keep gives memory back at the first lull after a spell of work, until the
// context ends. The runtime by itself holds on to twice what is in use.
func Keep(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for w := (workload{wasHeavy: true}); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		heap, program := w.observe(allocated())
		if heap {
			debug.FreeOSMemory()
		}
		if program {
			unmapCleanPages()
		}
	}
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

type workload struct {
	atLastTick, atLastRelease uint64
	// wasHeavy is true of a start too. Logins are never heavy, so their code stays mapped.
	wasHeavy bool
}

// observe takes all that has been allocated so far, and says what to give back now.
func (w *workload) observe(total uint64) (heap, program bool) {
	lately := total - w.atLastTick
	w.atLastTick, w.wasHeavy = total, w.wasHeavy || lately > heavyAbove
	if lately >= quietBelow || total-w.atLastRelease <= worthAbove && !w.wasHeavy {
		return false, false
	}
	program, w.wasHeavy, w.atLastRelease = w.wasHeavy, false, total
	return true, program
}

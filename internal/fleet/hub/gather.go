package hub

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// workersOfEachKind is small, so that under load many calls share each statement.
	workersOfEachKind = 2
	// mostGathered counts calls, entries and accounts together.
	mostGathered = 4000
	readLinger   = time.Millisecond
	writeLinger  = 4 * time.Millisecond
	batchTime    = 10 * time.Second
)

// A call is one host's exchange.
type call struct {
	ctx     context.Context //nolint:containedctx // it lives for one request
	hostID  string
	request *pb.ExchangeRequest
	done    chan struct{}
	result
}

type result struct {
	host  *store.Host
	reply *pb.ExchangeResponse
	err   error
	// mustWrite means that a read was not enough.
	mustWrite bool
	// loss is set if the call shows a rollback.
	loss *loss
}

func (c *call) size() int { return 1 + len(c.request.GetEntries()) + len(c.request.GetAccounts()) }

// A gatherer hands the calls that are waiting to a worker together, because a
// round trip and a commit cost far more than any of them.
type gatherer struct {
	calls chan *call
	// linger is how long to wait for more, when calls come that close together.
	linger time.Duration

	turn sync.Mutex
	last time.Time
}

func (g *gatherer) submit(ctx context.Context, hostID string, request *pb.ExchangeRequest) result {
	c := &call{ctx: ctx, hostID: hostID, request: request, done: make(chan struct{})}
	select {
	case g.calls <- c:
	case <-ctx.Done():
		return result{err: ctx.Err()}
	}
	select {
	case <-c.done:
		return c.result
	case <-ctx.Done():
		return result{err: ctx.Err()}
	}
}

func (g *gatherer) work(ctx context.Context, serve func(context.Context, []*call) error) {
	for {
		calls := g.gather(ctx)
		if calls == nil {
			return
		}
		serveTogether(ctx, calls, serve)
	}
}

func (g *gatherer) gather(ctx context.Context) (calls []*call) {
	g.turn.Lock()
	defer g.turn.Unlock()
	select {
	case <-ctx.Done():
		return nil
	case first := <-g.calls:
		calls = append(calls, first)
	}
	if time.Since(g.last) < g.linger {
		time.Sleep(g.linger)
	}
	defer func() { g.last = time.Now() }()
	for size := calls[0].size(); size < mostGathered; {
		select {
		case next := <-g.calls:
			calls, size = append(calls, next), size+next.size()
		default:
			return calls
		}
	}
	return calls
}

// serveTogether tries each call alone if the batch fails, so that none can fail another's.
func serveTogether(ctx context.Context, calls []*call, serve func(context.Context, []*call) error) {
	ctx, cancel := context.WithTimeout(ctx, batchTime)
	defer cancel()
	together := survive(ctx, calls, serve)
	for _, c := range calls {
		err := together
		if err != nil && len(calls) > 1 && c.ctx.Err() == nil {
			err = survive(ctx, []*call{c}, serve)
		}
		if err != nil {
			c.result = result{err: err}
		}
		close(c.done)
	}
}

// survive does for a worker what the server does for a handler.
func survive(ctx context.Context, calls []*call, serve func(context.Context, []*call) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a batch crashed: %v\n%s", cause, debug.Stack())
		}
	}()
	return serve(ctx, calls)
}

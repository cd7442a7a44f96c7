package hub

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// pollEvery stands in for notifications where they are lost, as behind a connection pooler.
	pollEvery = time.Second
	// gatherTime lets a storm of locks reach each host in a few messages a second.
	gatherTime  = 50 * time.Millisecond
	refreshTime = 5 * time.Second
	// patientRefreshes may fail before hosts are sent to another hub.
	patientRefreshes = 3
	seenEvery        = 10 * time.Minute
)

// The feed reads each lock and order from the database once, for all of this hub's hosts.
type feed struct {
	db      *store.Postgres
	current atomic.Pointer[view]
}

// A view never changes. Its stale channel closes when there is a newer one.
type view struct {
	version int64
	// tail has every notice with a version above from.
	from int64
	tail []*pb.SharedAccount
	hubs []string
	// standing has the hosts that were revoked or promoted.
	standing map[string]store.Host
	down     bool
	stale    chan struct{}
}

func (f *feed) publish(next view) {
	next.stale = make(chan struct{})
	if last := f.current.Swap(&next); last != nil {
		close(last.stale)
	}
}

func (f *feed) follow(ctx context.Context) {
	moved := make(chan struct{}, 1)
	var listening sync.WaitGroup
	defer listening.Wait()
	listening.Go(func() {
		for ; ctx.Err() == nil; pause(ctx, nil, pollEvery) {
			_ = f.db.Listen(ctx, func() { // polling reports the fault
				select {
				case moved <- struct{}{}:
				default:
				}
			})
		}
	})
	for failures := 0; pause(ctx, moved, pollEvery); pause(ctx, nil, gatherTime) {
		if err := f.refresh(ctx); err == nil {
			failures = 0
		} else if failures++; failures == patientRefreshes {
			slog.Error("the database can't be reached, so hosts are turned away", "error", err)
			down := *f.current.Load()
			down.down = true
			f.publish(down)
		}
	}
}

// pause reports false once the context has ended.
func pause(ctx context.Context, wake <-chan struct{}, longest time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(longest):
	}
	return ctx.Err() == nil
}

func (f *feed) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, refreshTime)
	defer cancel()
	version, err := f.db.FeedVersion(ctx)
	last := f.current.Load()
	if err != nil || last != nil && last.version == version && !last.down {
		return err
	}
	next := view{version: version, from: version, standing: map[string]store.Host{}}
	var since int64
	if last != nil && last.version <= version {
		since, next.standing = last.version, last.standing
		if err := f.extendTail(ctx, last, &next); err != nil {
			return err
		}
	}
	hosts, err := f.db.HostsSince(ctx, since)
	if err != nil {
		return err
	}
	if len(hosts) > 0 {
		next.standing = maps.Clone(next.standing)
	}
	for _, host := range hosts {
		next.standing[host.ID] = host
	}
	if next.hubs, err = f.db.Hubs(ctx); err == nil {
		f.publish(next)
	}
	return err
}

// extendTail leaves the tail empty if there is more news than it holds.
func (f *feed) extendTail(ctx context.Context, last, next *view) error {
	news, err := f.read(ctx, last.version)
	if err != nil || len(news) == page {
		return err
	}
	news = slices.DeleteFunc(news, func(notice *pb.SharedAccount) bool { return notice.GetVersion() > next.version })
	next.from, next.tail = last.from, slices.Concat(last.tail, news)
	if excess := len(next.tail) - page; excess > 0 {
		next.from, next.tail = next.tail[excess-1].GetVersion(), next.tail[excess:]
	}
	return nil
}

// read leaves out of each state what not every host needs to know.
func (f *feed) read(ctx context.Context, after int64) ([]*pb.SharedAccount, error) {
	rows, err := f.db.SharedSince(ctx, after, page)
	notices := make([]*pb.SharedAccount, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		notices[i], err = link.Decode(rows[i].Account, rows[i].State)
		notice := notices[i]
		notice.LastLogin, notice.FailureTimes = nil, nil
		if notice.GetLockedAt() == nil {
			notice.Failures, notice.UnprivilegedFailures = 0, 0
		}
		if notice.GetCompromised() == nil {
			notice.PasswordSet = nil
		}
	}
	return notices, err
}

// since returns the next notices after a version, and the version that they reach.
func (f *feed) since(ctx context.Context, v *view, after int64) (notices []*pb.SharedAccount, reached int64, err error) {
	if after >= v.from {
		first := sort.Search(len(v.tail), func(i int) bool { return v.tail[i].GetVersion() > after })
		return v.tail[first:], max(after, v.version), nil
	}
	if notices, err = f.read(ctx, after); len(notices) == page {
		return notices, notices[page-1].GetVersion(), err
	}
	return notices, v.version, err
}

// Watch sends a host the locks and orders that it has missed, and then each new one.
func (h *Hub) Watch(request *pb.WatchRequest, stream grpc.ServerStreamingServer[pb.WatchResponse]) error {
	ctx := stream.Context()
	host, err := h.caller(ctx)
	if err != nil {
		return err
	}
	for after, noted := request.GetAfterVersion(), (time.Time{}); ; {
		v := h.feed.current.Load()
		if changed, found := v.standing[host.ID]; found {
			host = &changed
		}
		if _, err := inGoodStanding(host, nil); err != nil {
			return err
		}
		if v.down {
			return errDatabase
		}
		reply := &pb.WatchResponse{Now: link.Stamp(time.Now()), Hubs: v.hubs, Administrator: host.Administrator}
		if reply.Accounts, reply.Version, err = h.feed.since(ctx, v, after); err != nil {
			return err
		}
		if err := stream.Send(reply); err != nil {
			return err
		}
		if time.Since(noted) >= seenEvery {
			noted = time.Now()
			if _, err := h.db.AdvanceHost(ctx, host.ID, noted, 0); err != nil {
				return err
			}
		}
		if after = reply.GetVersion(); after >= v.version && !pause(ctx, v.stale, seenEvery) {
			return nil
		}
	}
}

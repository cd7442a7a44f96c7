package hub

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// seenEvery matters for a host of the first release, which sends no reports.
const seenEvery = 10 * time.Minute

var (
	errRolledBack = status.Error(codes.Aborted, "the hub's database was rolled back")
	errDisplaced  = status.Error(codes.Aborted, "another start of the daemon uses this host's identity")
)

// A watcher is one host's stream of news.
type watcher struct {
	host    *store.Host
	request *pb.WatchRequest
	breaks  int
	// last is the message that was sent last.
	last *pb.WatchResponse
}

// Watch sends a host the locks and orders that it has missed, and then each new one.
func (h *Hub) Watch(request *pb.WatchRequest, stream grpc.ServerStreamingServer[pb.WatchResponse]) error {
	ctx := stream.Context()
	host, err := h.caller(ctx)
	if err != nil {
		return err
	}
	after := request.GetAfterVersion()
	if h.isAbsurd(after) {
		return errAbsurd
	}
	if request.GetRun() == 0 {
		if after, err = h.checkPosition(ctx, host, after); err != nil {
			return err
		}
	}
	w := &watcher{host: host, request: request, breaks: h.feed.current.Load().breaks}
	number := 1 + rand.Int64N(math.MaxInt64) //nolint:gosec // no secret
	h.counters.streams.Add(1)
	defer h.endStream(ctx, host, number)
	for noted := (time.Time{}); ; {
		v := h.feed.current.Load()
		if err := w.check(v); err != nil {
			return err
		}
		if time.Since(noted) >= seenEvery && !request.GetCopy() {
			noted = time.Now()
			if err := h.db.NoteStream(ctx, host.ID, number); err != nil {
				return err
			}
		}
		reply, err := h.newsFor(ctx, w, v, after)
		if err == nil && w.isNews(reply) {
			w.last, err = reply, stream.Send(reply)
		}
		if err != nil {
			return err
		}
		if after = reply.GetVersion(); after >= v.Version && !v.stale.Wait(ctx, seenEvery) {
			return nil
		}
	}
}

// checkPosition is how a host of the first release shows a rollback. Such a host then hears all news again.
func (h *Hub) checkPosition(ctx context.Context, host *store.Host, after int64) (int64, error) {
	if had, err := h.db.HadVersionNear(ctx, after); had || err != nil {
		return after, err
	}
	if err := h.noticeLoss(ctx, loss{known: after, detail: "it lacks news that " + host.Name + " has heard"}); err != nil {
		return 0, err
	}
	return 0, h.refresh(ctx)
}

// endStream lets reports name a host as soon as it is gone. A hub that stops has no time for that.
func (h *Hub) endStream(ctx context.Context, host *store.Host, number int64) {
	if h.counters.streams.Add(-1); h.stopping.Load() || h.feed.current.Load().down {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), refreshTime)
	defer cancel()
	_ = h.db.NoteStreamEnded(ctx, host.ID, number) // its silence shows soon anyway
}

// check ends a stream across a rollback, so that no host hears news until it has given back what was lost.
func (w *watcher) check(v *view) error {
	if changed := v.standing[w.host.ID]; changed != nil && changed.Version > w.host.Version {
		w.host = changed
	}
	switch run := w.request.GetRun(); {
	case v.down:
		return errDatabase
	case v.breaks != w.breaks:
		return errRolledBack
	case run != 0 && run != w.host.Run && !w.request.GetCopy():
		return errDisplaced
	}
	_, err := inGoodStanding(w.host, nil)
	return err
}

func (h *Hub) newsFor(ctx context.Context, w *watcher, v *view, after int64) (reply *pb.WatchResponse, err error) {
	reply = &pb.WatchResponse{
		Now: link.Stamp(h.now()), Hubs: v.hubs, Administrator: w.host.Administrator,
		Version: max(after, v.Version), FeedVersion: v.Version, LastOrder: v.LastOrder,
	}
	var notices []*pb.SharedAccount
	if after >= v.from {
		notices = v.tail[sort.Search(len(v.tail), func(i int) bool { return v.tail[i].GetVersion() > after }):]
	} else if notices, err = h.catchUp(ctx, v, after, reply); err != nil {
		return nil, err
	}
	for _, notice := range notices {
		quiet := notice.GetVersion() == notice.GetQuietVersion() && notice.GetQuietSince() <= w.heard()
		if !quiet || notice.GetFactorHost() == w.host.ID {
			reply.Accounts = append(reply.Accounts, notice)
		}
	}
	return reply, nil
}

// heard is a version up to which the host has had all news.
func (w *watcher) heard() int64 {
	if w.last.GetLastOrder() == 0 {
		return 0
	}
	return w.last.GetVersion()
}

// catchUp reads what is older than the view's tail. The database may be ahead of the view by now.
func (h *Hub) catchUp(ctx context.Context, v *view, after int64, reply *pb.WatchResponse) (notices []*pb.SharedAccount, err error) {
	err = h.db.ReadAtOnce(ctx, func(db store.Queries) error {
		feed, err := db.Feed(ctx, v.Version)
		if err != nil || len(feed.Lost) > 0 {
			return cmp.Or(err, errRolledBack)
		}
		reply.FeedVersion = feed.Version
		notices, err = h.notices(ctx, db, after)
		return err
	})
	if err == nil && len(notices) == page {
		reply.Version, reply.LastOrder = notices[page-1].GetVersion(), 0
	}
	return notices, err
}

func (w *watcher) isNews(reply *pb.WatchResponse) bool {
	return w.last == nil || len(reply.GetAccounts()) > 0 || reply.GetLastOrder() != w.last.GetLastOrder() ||
		reply.GetAdministrator() != w.last.GetAdministrator() || !slices.Equal(reply.GetHubs(), w.last.GetHubs())
}

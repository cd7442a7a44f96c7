package hub

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// pollEvery is how soon a hub hears of another's news. LISTEN would not work behind a pooler.
	pollEvery = 150 * time.Millisecond
	// gatherTime lets a storm of locks reach each host in a few messages a second.
	gatherTime  = 50 * time.Millisecond
	refreshTime = 5 * time.Second
	// patience is how long the database may fail before hosts are sent to another hub.
	patience      = 3 * time.Second
	rememberEvery = time.Second
	ordersKept    = 200
)

// The feed reads each lock and order from the database once, for all of this hub's hosts.
type feed struct {
	current atomic.Pointer[view]
	moved   link.Signal

	refreshing sync.Mutex
	// remembered is what the memory holds, apart from its lists.
	remembered memory
}

// A view never changes. Its stale channel closes when there is a newer one.
type view struct {
	store.Feed
	// breaks counts the times that it could not be made by extending the one before.
	breaks int
	// tail has every notice with a version above from.
	from int64
	tail []*pb.SharedAccount
	// orders are the newest notices of orders, which no host may have heard when the database loses them.
	orders []*pb.SharedAccount
	hubs   []string
	// standing has the hosts that were revoked, promoted or restarted.
	standing map[string]*store.Host
	down     bool
	stale    link.Signal
}

func (f *feed) publish(next view) {
	next.stale = link.NewSignal()
	if last := f.current.Swap(&next); last != nil {
		close(last.stale)
	}
}

func (h *Hub) follow(ctx context.Context) {
	defer h.remember(true)
	for good, remembered := time.Now(), time.Now(); h.feed.moved.Wait(ctx, pollEvery); link.Sleep(ctx, gatherTime) {
		if err := h.refresh(ctx); err == nil {
			good = time.Now()
		} else if time.Since(good) > patience && ctx.Err() == nil {
			h.turnHostsAway(err)
		}
		if time.Since(remembered) > rememberEvery {
			remembered = time.Now()
			h.remember(false)
		}
	}
}

func (h *Hub) turnHostsAway(cause error) {
	h.feed.refreshing.Lock()
	defer h.feed.refreshing.Unlock()
	if v := *h.feed.current.Load(); !v.down {
		slog.Error("the database can't be used, so hosts are turned away", "error", cause)
		v.down = true
		h.feed.publish(v)
	}
}

func (h *Hub) refresh(ctx context.Context) error {
	h.feed.refreshing.Lock()
	defer h.feed.refreshing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, refreshTime)
	defer cancel()
	last := h.feed.current.Load()
	b, err := h.setClock(ctx, store.SurveyOf{Witnesses: []int64{last.Version}})
	if err != nil {
		return err
	}
	if b.Version == last.Version && !last.down {
		return nil
	}
	var witnesses []int64
	if b.Lost[last.Version] {
		err = h.repair(ctx, last)
	} else {
		witnesses = append(witnesses, last.Version)
	}
	var next view
	if err == nil {
		err = h.db.ReadAtOnce(ctx, func(db store.Queries) (err error) {
			next, err = h.viewAfter(ctx, db, last, witnesses)
			return err
		})
	}
	if err == nil && next.Operator != last.Operator {
		err = h.renewOperator(next.Operator)
	}
	if err == nil {
		h.feed.publish(next)
	}
	return err
}

// viewAfter starts afresh if there is no witness to the last view, or the epoch has changed.
func (h *Hub) viewAfter(ctx context.Context, db store.Queries, last *view, witnesses []int64) (next view, err error) {
	if next.Feed, err = db.Feed(ctx, witnesses...); err != nil {
		return next, err
	}
	if len(next.Lost) > 0 {
		return next, errRolledBack
	}
	var since int64
	next.from, next.breaks, next.standing = next.Version, last.breaks+1, map[string]*store.Host{}
	news, err := h.notices(ctx, db, last.Version)
	if err != nil {
		return next, err
	}
	next.orders = slices.Clone(last.orders)
	for _, notice := range news {
		if notice.GetOrderVersion() > last.Version {
			next.orders = append(next.orders, notice)
		}
	}
	next.orders = next.orders[max(0, len(next.orders)-ordersKept):]
	if len(witnesses) > 0 && next.Epoch == last.Epoch {
		since, next.breaks, next.standing = last.Version, last.breaks, last.standing
		next.extendTail(last, news)
	}
	hosts, err := db.HostsSince(ctx, since)
	if err != nil {
		return next, err
	}
	if len(hosts) > 0 {
		next.standing = maps.Clone(next.standing)
	}
	for _, host := range hosts {
		next.standing[host.ID] = host
	}
	next.hubs, err = db.Hubs(ctx)
	return next, err
}

// extendTail leaves the tail empty if there is more news than it holds.
func (v *view) extendTail(last *view, news []*pb.SharedAccount) {
	if len(news) == page {
		return
	}
	v.from, v.tail = last.from, slices.Concat(last.tail, news)
	if excess := len(v.tail) - page; excess > 0 {
		v.from, v.tail = v.tail[excess-1].GetVersion(), v.tail[excess:]
	}
}

// notices leave out of each state what not every host needs to know.
func (h *Hub) notices(ctx context.Context, db store.Queries, after int64) ([]*pb.SharedAccount, error) {
	rows, err := db.SharedSince(ctx, after, page)
	notices := make([]*pb.SharedAccount, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		notices[i], err = link.Decode(rows[i].Account, rows[i].State)
		notice := notices[i]
		h.prepareForHosts(notice, h.now())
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

package member

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// confirmTime is how long a command waits for a hub to take its order.
const confirmTime = 2 * time.Second

// ConfirmOrders says how far the orders that were just given on this host have got.
func (m *Member) ConfirmOrders(ctx context.Context, request *pb.ConfirmOrdersRequest) (*pb.ConfirmOrdersResponse, error) {
	m.changing.Lock()
	l, damage := m.current(), m.damage
	m.changing.Unlock()
	switch {
	case damage != nil:
		return &pb.ConfirmOrdersResponse{Reach: pb.ConfirmOrdersResponse_REACH_SHUT_OUT, Problem: damage.Error()}, nil
	case l == nil:
		return &pb.ConfirmOrdersResponse{Reach: pb.ConfirmOrdersResponse_REACH_NOT_JOINED}, nil
	case !l.identity.Load().Administrator:
		return &pb.ConfirmOrdersResponse{Reach: pb.ConfirmOrdersResponse_REACH_MEMBER}, nil
	}
	reply := &pb.ConfirmOrdersResponse{Reach: pb.ConfirmOrdersResponse_REACH_FLEET}
	for _, name := range request.GetAccounts() {
		id, err := m.Ledger.Host.Lookup(ctx, name)
		if err != nil {
			return nil, err
		}
		// Nobody expects an order for root to travel.
		if link.Shareable(id.Name) && !isShared(id, m.Ledger.Policy.Current().Policy) {
			reply.Unshared = append(reply.Unshared, id.Name)
		}
	}
	queued, err := l.awaitOrders(ctx)
	reply.Overtaken = l.overtaken.take()
	switch session := l.session.Load(); {
	case l.isCopy():
		reply.Reach, reply.Problem = pb.ConfirmOrdersResponse_REACH_SHUT_OUT, copyProblem
	case session.refused:
		reply.Reach, reply.Problem = pb.ConfirmOrdersResponse_REACH_SHUT_OUT, session.problem
	case queued:
		reply.Reach, reply.Problem = pb.ConfirmOrdersResponse_REACH_QUEUED, session.problem
	}
	return reply, err
}

// awaitOrders goes by the queue, because a hub that was cut off looks connected for a while.
func (l *uplink) awaitOrders(ctx context.Context) (queued bool, err error) {
	for started := time.Now(); ; {
		queued, err = l.Ledger.Store.HasQueued(ctx, laneOrders)
		if err != nil || !queued || l.session.Load().failed() || time.Since(started) > confirmTime || !link.Sleep(ctx, 5*time.Millisecond) {
			return queued, err
		}
	}
}

// overtaken holds the news of orders that were not applied, for the next command to show.
type overtaken struct {
	mu        sync.Mutex
	sentences []string
}

func (o *overtaken) take() (sentences []string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	sentences, o.sentences = o.sentences, nil
	return sentences
}

func (l *uplink) noteOvertaken(orders []*pb.Overtaken) (err error) {
	const mostKept = 20
	for _, order := range orders {
		l.overtaken.mu.Lock()
		if len(l.overtaken.sentences) < mostKept {
			l.overtaken.sentences = append(l.overtaken.sentences, fmt.Sprintf("A fleet command from this host was not applied to %s: %s.", order.GetAccount(), order.GetDetail()))
		}
		l.overtaken.mu.Unlock()
		event := store.Event{Event: store.EventOrderOvertaken, Account: order.GetAccount(), Origin: byFleet, Detail: order.GetDetail(), Private: true}
		err = errors.Join(err, l.Ledger.Log(event))
	}
	return err
}

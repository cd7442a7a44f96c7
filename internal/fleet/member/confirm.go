package member

import (
	"context"
	"time"

	"uwpolicy/internal/fleet/link"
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
	switch session := l.session.Load(); {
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
		if err != nil || !queued || l.session.Load().failed() || time.Since(started) > confirmTime || !sleep(ctx, 5*time.Millisecond) {
			return queued, err
		}
	}
}

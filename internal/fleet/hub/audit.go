package hub

import (
	"context"

	"uwpolicy/internal/base/version"
	"uwpolicy/internal/state/trail"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// ListEvents reads the fleet's trail, in the order that the hubs received it.
func (h *Hub) ListEvents(request *pb.ListEventsRequest, stream trail.Stream) error {
	// Hubs commit side by side, so a follower could pass an event that has yet to appear.
	if request.GetFollow() {
		return invalid("the fleet's trail can't be followed; repeat the command with --since")
	}
	filter, err := trail.Filter(request)
	if err == nil {
		filter.Account = clean(filter.Account)
		_, err = trail.Send(stream, h.db.Queries, filter, 0)
	}
	return err
}

// Health gives the hub's policy, whose clauses the fleet's report lists, and how far the hosts follow it.
func (h *Hub) Health(ctx context.Context, _ *pb.HealthRequest) (*pb.HealthResponse, error) {
	c, err := h.takeCensus(ctx)
	if err != nil {
		return nil, err
	}
	source := h.currentPolicy().Source
	reply := &pb.HealthResponse{Version: version.Number, Policy: source.Text, SiteStandards: map[string]string{}, Faults: c.doubts(), Host: c.evidence()}
	for name, file := range source.Standards {
		reply.SiteStandards[name] = file.Text
	}
	return reply, nil
}

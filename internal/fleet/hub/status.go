package hub

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	largestStatus = 64 << 10
	// A finding names a few hosts, and a warning about the whole fleet more.
	hostsNamed  = 3
	hostsListed = 20
)

func (b *batch) putStatus(key store.StatusKey, told *pb.Status) error {
	encoded, err := proto.Marshal(told)
	if told.GetAccount() == "" {
		b.Statuses[key] = nil
	} else if len(encoded) <= largestStatus {
		b.Statuses[key] = encoded
	}
	return err
}

func notShared(name string) error {
	return status.Errorf(codes.NotFound, "no host of the fleet shares an account named %q", clean(name))
}

// known returns the state of an account that some host has, or had.
func (h *Hub) known(ctx context.Context, name string) (store.Shared, error) {
	if link.Shareable(name) {
		if row, err := h.db.Shared(ctx, name); err != nil || len(row.State) > 0 {
			return row, err
		}
	}
	return store.Shared{}, notShared(name)
}

// GetStatus describes an account across the fleet.
func (h *Hub) GetStatus(ctx context.Context, request *pb.GetStatusRequest) (*pb.GetStatusResponse, error) {
	row, err := h.known(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	c, err := h.takeCensus(ctx)
	if err != nil {
		return nil, err
	}
	statuses, err := h.statuses(ctx, c, []store.Shared{row})
	if err != nil {
		return nil, err
	}
	return &pb.GetStatusResponse{Status: statuses[0]}, nil
}

// ListAccounts describes every shared account.
func (h *Hub) ListAccounts(request *pb.ListAccountsRequest, stream grpc.ServerStreamingServer[pb.ListAccountsResponse]) error {
	if len(request.GetPreviewStandards()) > 0 {
		return invalid("each host judges its own accounts, so a standard can't be previewed for the fleet")
	}
	c, err := h.takeCensus(stream.Context())
	if err != nil {
		return err
	}
	for after := ""; ; {
		rows, err := h.db.SharedAfter(stream.Context(), after, page)
		if err != nil || len(rows) == 0 {
			return err
		}
		statuses, err := h.statuses(stream.Context(), c, rows)
		if err != nil {
			return err
		}
		if request.GetOnlyNeedingAttention() {
			statuses = slices.DeleteFunc(statuses, func(s *pb.Status) bool { return !s.GetNeedsAttention() })
		}
		if err := stream.Send(&pb.ListAccountsResponse{Accounts: statuses}); err != nil {
			return err
		}
		after = rows[len(rows)-1].Account
	}
}

func (h *Hub) statuses(ctx context.Context, c *census, rows []store.Shared) ([]*pb.Status, error) {
	names, merged, hosts := make([]string, len(rows)), map[string]*mergedStatus{}, map[string]*surveyedHost{}
	for _, host := range c.hosts {
		hosts[host.ID] = host
	}
	for i, row := range rows {
		state, err := link.Decode(row.Account, row.State)
		if err != nil {
			return nil, err
		}
		names[i], merged[row.Account] = row.Account, newMergedStatus(c, state)
	}
	err := h.db.EachStatus(ctx, names, func(key store.StatusKey, stored []byte) error {
		one := &pb.Status{}
		err := proto.Unmarshal(stored, one)
		if host := hosts[key.HostID]; host != nil {
			merged[key.Account].add(one, host)
		}
		return err
	})
	statuses, policy := make([]*pb.Status, len(rows)), h.currentPolicy()
	for i, name := range names {
		statuses[i] = merged[name].finish(lockRules(policy.Policy, name, nil, c.Now))
	}
	return statuses, err
}

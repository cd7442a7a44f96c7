package service

import (
	"context"
	"time"

	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/trail"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const followEvery = 200 * time.Millisecond

// ListEvents reads the audit trail.
func (s *Service) ListEvents(request *pb.ListEventsRequest, stream trail.Stream) error {
	ctx := stream.Context()
	filter, err := s.eventFilter(ctx, request)
	if err != nil {
		return err
	}
	for sent := int64(0); ; {
		if sent, err = trail.Send(stream, s.ledger.Store.Queries, filter, sent); err != nil || !request.GetFollow() {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(followEvery):
		}
	}
}

func (s *Service) eventFilter(ctx context.Context, request *pb.ListEventsRequest) (store.EventFilter, error) {
	filter, err := trail.Filter(request)
	if err != nil || filter.Account == "" {
		return filter, err
	}
	// NSS has the spelling that events use, unless the account is gone.
	if id, err := s.Host.Lookup(ctx, filter.Account); err == nil {
		filter.Account = id.Name
	}
	return filter, nil
}

package service

import (
	"context"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/internal/store"
	"uwpolicy/internal/trail"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// eventPage is read at once, so that a slow caller holds no database connection.
	eventPage      = 1000
	mostEventNames = 100
	followEvery    = 200 * time.Millisecond
)

type eventStream = grpc.ServerStreamingServer[pb.ListEventsResponse]

// ListEvents reads the audit trail.
func (s *Service) ListEvents(request *pb.ListEventsRequest, stream eventStream) error {
	ctx := stream.Context()
	filter, err := s.eventFilter(ctx, request)
	if err != nil {
		return err
	}
	for sent := int64(0); ; {
		if sent, err = s.sendEvents(stream, filter, sent); err != nil || !request.GetFollow() {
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
	filter := store.EventFilter{Account: request.GetAccount(), Events: request.GetEvents()}
	if len(filter.Events) > mostEventNames {
		return filter, invalid("at most %d kinds of event can be asked for", mostEventNames)
	}
	if request.GetSince() != nil {
		filter.Since = request.GetSince().AsTime()
	}
	if request.GetUntil() != nil {
		filter.Until = request.GetUntil().AsTime()
	}
	if filter.Account == "" {
		return filter, nil
	}
	// NSS has the spelling that events use, unless the account is gone.
	if id, err := s.Host.Lookup(ctx, filter.Account); err == nil {
		filter.Account = id.Name
	}
	return filter, nil
}

// sendEvents sends the matches after an ID, and returns the last ID that it looked at.
func (s *Service) sendEvents(stream eventStream, filter store.EventFilter, after int64) (int64, error) {
	last, err := s.ledger.Store.LastEventID(stream.Context())
	for err == nil && after < last {
		var events []store.Event
		if events, err = s.ledger.Store.Events(stream.Context(), filter, after, last, eventPage); err != nil || len(events) == 0 {
			break
		}
		page := &pb.ListEventsResponse{Events: make([]*pb.Event, len(events))}
		for i, event := range events {
			page.Events[i] = trail.Message(event)
		}
		after, err = events[len(events)-1].ID, stream.Send(page)
	}
	return max(after, last), err
}

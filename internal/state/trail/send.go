package trail

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// eventPage is read at once, so that a slow caller holds no database connection.
	eventPage      = 1000
	mostEventNames = 100
)

// A Stream carries the answer to ListEvents.
type Stream = grpc.ServerStreamingServer[pb.ListEventsResponse]

// Filter reads what a request asks for.
func Filter(request *pb.ListEventsRequest) (store.EventFilter, error) {
	filter := store.EventFilter{Account: request.GetAccount(), Events: request.GetEvents()}
	if len(filter.Events) > mostEventNames {
		return filter, status.Errorf(codes.InvalidArgument, "at most %d kinds of event can be asked for", mostEventNames)
	}
	if request.GetSince() != nil {
		filter.Since = request.GetSince().AsTime()
	}
	if request.GetUntil() != nil {
		filter.Until = request.GetUntil().AsTime()
	}
	return filter, nil
}

// Send sends the matches after an ID, and returns the last ID that it looked at.
func Send(stream Stream, db store.Queries, filter store.EventFilter, after int64) (int64, error) {
	last, err := db.LastEventID(stream.Context())
	for err == nil && after < last {
		var events []store.Event
		if events, err = db.Events(stream.Context(), filter, after, last, eventPage); err != nil || len(events) == 0 {
			break
		}
		page := &pb.ListEventsResponse{Events: make([]*pb.Event, len(events))}
		for i, event := range events {
			page.Events[i] = Message(event)
		}
		after, err = events[len(events)-1].ID, stream.Send(page)
	}
	return max(after, last), err
}

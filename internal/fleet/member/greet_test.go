package member

import (
	"context"
	"testing"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A slowHub is also the clock of both ends. Its answers take as long as its delays say.
type slowHub struct {
	pb.HubServiceClient
	passed time.Duration
	delays []time.Duration
}

func (h *slowHub) SinceBoot() time.Duration { return h.passed }
func (h *slowHub) Now() time.Time           { return time.Unix(2e9, 0).Add(h.passed) }

func (h *slowHub) Exchange(context.Context, *pb.ExchangeRequest, ...grpc.CallOption) (*pb.ExchangeResponse, error) {
	reply := &pb.ExchangeResponse{Now: link.Stamp(h.Now()), Rank: h.Now().UnixMicro()}
	h.passed, h.delays = h.passed+h.delays[0], h.delays[1:]
	return reply, nil
}

func TestAHostThatWasSuspendedDuringItsFirstAnswerAsksTheTimeAgain(t *testing.T) {
	hub := &slowHub{delays: []time.Duration{time.Hour, time.Millisecond}}
	l := &uplink{Config: Config{Ledger: &ledger.Ledger{Config: ledger.Config{Clock: hub}}}}
	if _, err := l.greet(t.Context(), hub); err != nil {
		t.Fatal(err)
	}
	if behind := hub.Now().Sub(l.fleetNow()); behind != time.Millisecond || l.rankNow() != l.fleetNow().UnixMicro() {
		t.Errorf("its orders would be dated %v early, with rank %d", behind, l.rankNow())
	}
}

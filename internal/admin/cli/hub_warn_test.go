package cli

import (
	"strings"
	"testing"

	pb "uwpolicy/proto/uwpolicy/v1"
)

func TestAnOrderThatStaysOnTheHostIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		reach    pb.ConfirmOrdersResponse_Reach
		unshared []string
		want     string
	}{
		{pb.ConfirmOrdersResponse_REACH_FLEET, []string{"bob"}, "for bob, which it does not share"},
		{pb.ConfirmOrdersResponse_REACH_QUEUED, []string{"bob"}, "for bob, which it does not share"},
		{pb.ConfirmOrdersResponse_REACH_QUEUED, nil, "it is queued"},
		{pb.ConfirmOrdersResponse_REACH_SHUT_OUT, nil, "out of the fleet"},
		{pb.ConfirmOrdersResponse_REACH_NOT_JOINED, nil, "has not joined"},
	} {
		got := orderWording.warnings(&pb.ConfirmOrdersResponse{Reach: c.reach, Unshared: c.unshared}, 1)
		if len(got) != 1 || !strings.Contains(got[0], c.want) || !strings.Contains(got[0], "--fleet") {
			t.Errorf("%v gave %q, want %q", c.reach, got, c.want)
		}
	}
	if got := orderWording.warnings(&pb.ConfirmOrdersResponse{Reach: pb.ConfirmOrdersResponse_REACH_FLEET}, 1); len(got) > 0 {
		t.Errorf("an order that a hub took gave %q", got)
	}
}

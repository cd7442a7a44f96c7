package doctor

import (
	"context"
	"strings"

	"google.golang.org/grpc"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// fleet leaves a daemon that doesn't answer to the daemon's check.
func (e *exam) fleet(ctx context.Context, conn grpc.ClientConnInterface) {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	membership, _ := pb.NewFleetServiceClient(conn).GetMembership(ctx, &pb.GetMembershipRequest{})
	switch {
	case !membership.GetJoined():
	case membership.GetConnectedTo() == "":
		e.find("mend the way to a hub, or see `journalctl -u uwpolicy-hub.service` on it",
			"this host hears of no lock or command from its fleet, and has %d entries queued (%s)", membership.GetQueued(), membership.GetProblem())
	case membership.GetProblem() != "":
		problem, fix, _ := strings.Cut(membership.GetProblem(), "; ")
		e.find(fix, "%s", problem)
	}
}

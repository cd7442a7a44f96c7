package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A wording names what a command did, and the way to give that straight to a hub.
type wording struct{ subject, direct string }

var (
	orderWording   = wording{"This", "run it with --fleet"}
	factorWording  = wording{"Unless the seed was made here, this", "run it with --fleet"}
	endDateWording = wording{"An end date set here", "run it with --fleet"}
)

// confirm says how far what the daemon just did has got. That stands on this
// host either way, so only --wait makes it fail.
func (c fleetCommand) confirm(started time.Time) error {
	var (
		reply     *pb.ConfirmOrdersResponse
		overtaken []string
	)
	w, accounts := c.wording(), c.accounts()
	err := withDaemon(c.Command, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
		for ; ; time.Sleep(200 * time.Millisecond) {
			reply, err = pb.NewFleetServiceClient(conn).ConfirmOrders(ctx, &pb.ConfirmOrdersRequest{Accounts: accounts})
			overtaken = append(overtaken, reply.GetOvertaken()...)
			if reply.GetReach() != pb.ConfirmOrdersResponse_REACH_QUEUED || time.Since(started) >= waitOf(c.Command) {
				return err
			}
		}
	})
	warnings := w.warnings(reply, len(accounts))
	if err != nil {
		warnings = []string{fmt.Sprintf("%s may hold on this host alone (%s). To be sure, %s.", w.subject, link.Cause(err), w.direct)}
	}
	for _, warning := range append(overtaken, warnings...) {
		c.PrintErrln(printable.Line(warning))
	}
	switch {
	case len(warnings) > 0 && waitOf(c.Command) > 0:
		return errFinding
	case len(warnings) > 0 || slices.Equal(accounts, []string{"root"}):
		return nil
	default:
		return tellReach(c.Command, accounts, started)
	}
}

func (w wording) warnings(reply *pb.ConfirmOrdersResponse, accounts int) (warnings []string) {
	const elsewhere = "on a hub's or an administrator's host"
	alone, unshared := w.subject+" holds on this host alone", reply.GetUnshared()
	switch reply.GetReach() {
	case pb.ConfirmOrdersResponse_REACH_MEMBER:
		return []string{fmt.Sprintf("%s. For the whole fleet, run it %s.", alone, elsewhere)}
	case pb.ConfirmOrdersResponse_REACH_NOT_JOINED:
		return []string{fmt.Sprintf("%s, which has not joined the fleet. For the whole fleet, %s.", alone, w.direct)}
	case pb.ConfirmOrdersResponse_REACH_SHUT_OUT:
		return []string{fmt.Sprintf("%s, which is out of the fleet (%s). For the whole fleet, %s %s.", alone, reply.GetProblem(), w.direct, elsewhere)}
	case pb.ConfirmOrdersResponse_REACH_QUEUED:
		// With no shared account among them, what waits is some other order.
		if accounts == 0 || len(unshared) < accounts {
			warnings = append(warnings, fmt.Sprintf("%s for now: it is queued until a hub takes it (%s). To be sure that one has, %s.",
				alone, cmp.Or(reply.GetProblem(), "none has yet"), w.direct))
		}
	default:
	}
	if len(unshared) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s for %s, which it does not share (a system uid, or outside [fleet] accounts). For other hosts, %s.",
			alone, strings.Join(unshared, ", "), w.direct))
	}
	return warnings
}

package member_test

import (
	"slices"
	"testing"

	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

func TestAHostKnowsHowFarItsOrdersGot(t *testing.T) {
	w := newWorld(t, "[fleet]\naccounts = [\"alice\"]")
	confirm := func(h *Host, accounts ...string) *pb.ConfirmOrdersResponse {
		return Must(h.ConfirmOrders(AsRoot, &pb.ConfirmOrdersRequest{Accounts: accounts}))
	}
	w.want("a member's stay on it", confirm(w.member).GetReach() == pb.ConfirmOrdersResponse_REACH_MEMBER)
	w.want("so do those for accounts that aren't shared",
		slices.Equal(confirm(w.admin, "alice", "bob", "daemon", "root").GetUnshared(), []string{"bob", "daemon"}))

	w.whileStalled(func() {
		Must(w.admin.Disable(AsRoot, &pb.DisableRequest{Account: "alice"}))
		w.want("one that no hub takes is queued", confirm(w.admin).GetReach() == pb.ConfirmOrdersResponse_REACH_QUEUED)
	})
	w.deliver(w.admin)
	w.want("until one does", confirm(w.admin).GetReach() == pb.ConfirmOrdersResponse_REACH_FLEET)

	conn := Must(w.hub.Operator.Dial(w.hub.Address))
	defer func() { _ = conn.Close() }()
	Must(pb.NewHubServiceClient(conn).Revoke(AsRoot, &pb.RevokeRequest{Host: Must(w.admin.GetMembership(AsRoot, nil)).GetHostId()}))
	w.eventually("a revoked host knows it", func() bool { return confirm(w.admin).GetReach() == pb.ConfirmOrdersResponse_REACH_SHUT_OUT })
}

// Package testfleet runs real hubs and hosts inside one process, on loopback,
// for tests and the benchmark. What can't be set up panics.
package testfleet

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Must returns the value, unless there is an error.
func Must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A Hub is a running hub.
type Hub struct {
	Folder, DatabaseURL, Address string
	// Operator calls it as the commands on its host do.
	Operator link.Identity
	Stop     func()
}

// StartHub sets a hub up in the folder. A further hub names the first. If front
// is not nil, it may put something between the hosts and the hub.
func StartHub(folder, databaseURL, policy string, first *Hub, front func(net.Listener) net.Listener) *Hub {
	ctx, cancel := context.WithCancel(context.Background())
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))
	h := &Hub{Folder: folder, DatabaseURL: databaseURL, Address: listener.Addr().String()}
	files := hub.Files{State: folder, Policy: filepath.Join(folder, "policy.toml"), SiteStandards: filepath.Join(folder, "standards")}
	check(os.WriteFile(files.Policy, []byte(policy), 0o600))

	setup := hub.Setup{State: folder, DatabaseURL: databaseURL, Name: h.Address, Listen: "127.0.0.1:0", Start: func() error { return nil }}
	if first != nil {
		setup.Key = Must(os.ReadFile(filepath.Join(first.Folder, hub.KeyFile)))
	}
	Must(hub.Init(ctx, setup))
	opened := Must(hub.Open(ctx, files))
	if front != nil {
		listener = front(listener)
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = opened.Serve(ctx, listener) })
	h.Stop = func() {
		cancel()
		serving.Wait()
	}
	h.Operator = *Must(link.ReadIdentity(filepath.Join(folder, link.OperatorFile)))
	h.Operator.Hubs = []string{h.Address}
	return h
}

// Invite returns a token for one host.
func (h *Hub) Invite(administrator bool) string {
	conn := Must(h.Operator.Dial(h.Address))
	defer func() { _ = conn.Close() }()
	request := &pb.InviteRequest{ValidFor: durationpb.New(time.Hour), Uses: 1, Administrator: administrator}
	return Must(pb.NewHubServiceClient(conn).Invite(context.Background(), request)).GetToken()
}

// Enrol returns the identity of a new host that has no daemon.
func (h *Hub) Enrol(name string, administrator bool) link.Identity {
	invitation := Must(link.ParseToken(h.Invite(administrator)))
	key, request, err := link.NewKey()
	check(err)
	conn := Must(link.Dial(h.Address, invitation.GetAuthority(), nil))
	defer func() { _ = conn.Close() }()
	reply := Must(pb.NewHubServiceClient(conn).Enroll(context.Background(),
		&pb.EnrollRequest{Secret: invitation.GetSecret(), CertificateRequest: request, Name: name}))
	return link.Identity{Hubs: invitation.GetHubs(), Authority: invitation.GetAuthority(), Certificate: reply.GetCertificate(), Key: key}
}

// Status is an account's across the fleet.
func (h *Hub) Status(account string) *pb.Status {
	conn := Must(h.Operator.Dial(h.Address))
	defer func() { _ = conn.Close() }()
	return Must(pb.NewAccountServiceClient(conn).GetStatus(context.Background(), &pb.GetStatusRequest{Account: account})).GetStatus()
}

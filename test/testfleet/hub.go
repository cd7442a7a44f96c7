// Package testfleet runs real hubs and hosts inside one process, on loopback,
// for tests and the benchmark. What can't be set up panics.
package testfleet

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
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

	files hub.Files
	front func(net.Listener) net.Listener
}

// StartHub sets a hub up in the folder. A further hub names the first. If front
// is not nil, it may put something between the hosts and the hub.
func StartHub(folder, databaseURL, policy string, first *Hub, front func(net.Listener) net.Listener) *Hub {
	// An address of its own keeps the port free while the hub is stopped.
	listener := Must(net.Listen("tcp", fmt.Sprintf("127.%d.%d.%d:0", 1+rand.IntN(250), rand.IntN(250), 1+rand.IntN(250))))
	h := &Hub{Folder: folder, DatabaseURL: databaseURL, Address: listener.Addr().String(), front: front}
	h.files = hub.Files{State: folder, Policy: filepath.Join(folder, "policy.toml"), SiteStandards: filepath.Join(folder, "standards")}
	check(os.WriteFile(h.files.Policy, []byte(policy), 0o600))
	check(h.Init(databaseURL, first))
	h.serve(listener)
	return h
}

// Init runs the hub's set-up, with the key of another hub if that is not nil. It starts nothing.
func (h *Hub) Init(databaseURL string, keyFrom *Hub) error {
	setup := hub.Setup{State: h.Folder, DatabaseURL: databaseURL, Name: h.Address, Listen: "127.0.0.1:0", Start: func() error { return nil }}
	if keyFrom != nil {
		setup.Key = Must(os.ReadFile(filepath.Join(keyFrom.Folder, hub.KeyFile)))
	}
	_, err := hub.Init(context.Background(), setup)
	return err
}

// Start starts the hub again after Stop.
func (h *Hub) Start() { h.serve(Must(net.Listen("tcp", h.Address))) }

func (h *Hub) serve(listener net.Listener) {
	ctx, cancel := context.WithCancel(context.Background())
	opened := Must(hub.Open(ctx, h.files))
	if h.front != nil {
		listener = h.front(listener)
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = opened.Serve(ctx, listener) })
	h.Stop = func() {
		cancel()
		serving.Wait()
	}
	h.ReadOperator()
}

// ForgetOrders makes a stopped hub one that has not heard the latest orders, as when another took them.
func (h *Hub) ForgetOrders() {
	path, memory := filepath.Join(h.Folder, "memory.json"), map[string]json.RawMessage{}
	check(json.Unmarshal(Must(os.ReadFile(path)), &memory))
	delete(memory, "orders")
	check(os.WriteFile(path, Must(json.Marshal(memory)), 0o600))
}

// ReadOperator takes up the certificate that the hub last wrote.
func (h *Hub) ReadOperator() {
	h.Operator = *Must(link.ReadIdentity(filepath.Join(h.Folder, link.OperatorFile)))
	h.Operator.Hubs = []string{h.Address}
}

// Client is the operator's connection.
type Client struct {
	pb.HubServiceClient
	pb.AccountServiceClient
	pb.PolicyServiceClient
}

// Call runs use as a command on the hub's host does.
func Call[T any](h *Hub, use func(context.Context, Client) (T, error)) T {
	conn := Must(h.Operator.Dial(h.Address))
	defer func() { _ = conn.Close() }()
	return Must(use(context.Background(), Client{pb.NewHubServiceClient(conn), pb.NewAccountServiceClient(conn), pb.NewPolicyServiceClient(conn)}))
}

// Order gives the hub a disable or an enable.
func (h *Hub) Order(account string, disable bool) {
	Call(h, func(ctx context.Context, c Client) (any, error) {
		if disable {
			return c.Disable(ctx, &pb.DisableRequest{Account: account})
		}
		return c.Enable(ctx, &pb.EnableRequest{Account: account})
	})
}

// Hosts lists the fleet's hosts by their IDs.
func (h *Hub) Hosts() map[string]*pb.FleetHost {
	return Call(h, func(ctx context.Context, c Client) (map[string]*pb.FleetHost, error) {
		hosts := map[string]*pb.FleetHost{}
		page, err := Must(c.ListHosts(ctx, &pb.ListHostsRequest{})).Recv()
		for _, host := range page.GetHosts() {
			hosts[host.GetId()] = host
		}
		return hosts, err
	})
}

// Reach says which hosts have applied every order.
func (h *Hub) Reach() *pb.GetReachResponse {
	return Call(h, func(ctx context.Context, c Client) (*pb.GetReachResponse, error) {
		return c.GetReach(ctx, &pb.GetReachRequest{})
	})
}

// Events returns those of one name in the fleet's trail.
func (h *Hub) Events(name string) []store.Event {
	ctx := context.Background()
	db := Must(store.OpenPostgres(ctx, h.DatabaseURL))
	defer func() { _ = db.Close() }()
	return Must(db.Events(ctx, store.EventFilter{Events: []string{name}}, 0, math.MaxInt64, math.MaxInt32))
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

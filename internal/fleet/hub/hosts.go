package hub

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	idBytes = 8
	page    = 1000
)

func random(size int) []byte {
	value := make([]byte, size)
	_, _ = rand.Read(value)
	return value
}

// Renew certifies a host's new key.
func (h *Hub) Renew(ctx context.Context, request *pb.RenewRequest) (*pb.RenewResponse, error) {
	host, err := inGoodStanding(h.db.Host(ctx, callerID(ctx)))
	if err != nil {
		return nil, err
	}
	certificate, err := h.authority.certify(request.GetCertificateRequest(), subjectOf(host))
	return &pb.RenewResponse{Certificate: certificate}, err
}

// Withdraw revokes the caller, unless that is a copy of another host.
func (h *Hub) Withdraw(ctx context.Context, request *pb.WithdrawRequest) (*pb.WithdrawResponse, error) {
	reply, c := &pb.WithdrawResponse{}, &call{ctx: ctx, hostID: callerID(ctx), request: &pb.ExchangeRequest{Sender: request.GetSender()}}
	return reply, h.revoke(ctx, c.hostID, func(b *batch, host *store.Host) (bool, error) {
		b.judge(c)
		reply.Copy = c.reply.GetObjection() == pb.ExchangeResponse_OBJECTION_COPY
		host.Withdrew = !reply.GetCopy()
		return host.Withdrew, c.err
	})
}

// Revoke shuts a host out, and ends its live streams on every hub.
func (h *Hub) Revoke(ctx context.Context, request *pb.RevokeRequest) (*pb.RevokeResponse, error) {
	name := clean(request.GetHost())
	hosts, err := h.db.HostsCalled(ctx, name)
	switch {
	case err != nil:
		return nil, err
	case len(hosts) == 0:
		return nil, status.Errorf(codes.NotFound, "no host of the fleet is called %q; see `uwpolicy hub hosts`", name)
	}
	// A host chooses its own name, so a name must not shield the ID that it copies.
	if byID := slices.IndexFunc(hosts, func(host *store.Host) bool { return strings.EqualFold(host.ID, name) }); byID >= 0 {
		hosts = hosts[byID : byID+1]
	}
	if len(hosts) > 1 {
		return nil, invalid("%d hosts are called %q; give an ID from `uwpolicy hub hosts`", len(hosts), name)
	}
	return &pb.RevokeResponse{}, h.revoke(ctx, hosts[0].ID, func(_ *batch, host *store.Host) (bool, error) {
		host.Withdrew = false
		return true, nil
	})
}

// revoke asks decide while the host is locked.
func (h *Hub) revoke(ctx context.Context, id string, decide func(*batch, *store.Host) (bool, error)) error {
	event, err := h.commandEvent(ctx, store.EventHostRevoked)
	if err != nil {
		return err
	}
	return h.publishing(ctx, h.transact(ctx, store.SurveyOf{Hosts: []string{id}}, func(b *batch) error {
		host := b.Survey.Hosts[id]
		if host == nil {
			return errRolledBack
		}
		if goesAhead, err := decide(b, host); !goesAhead || err != nil {
			return err
		}
		host.Revoked, event.Detail = b.Now, host.Name+" "+host.ID
		b.log(event)
		return b.tx.PutStanding(ctx, host)
	}))
}

// RemoveHub stops giving hosts an address.
func (h *Hub) RemoveHub(ctx context.Context, request *pb.RemoveHubRequest) (*pb.RemoveHubResponse, error) {
	address, err := ParseAddress(request.GetAddress())
	if err != nil {
		return nil, invalid("%v", err)
	}
	switch hubs, err := h.db.Hubs(ctx); {
	case err != nil:
		return nil, err
	case !slices.Contains(hubs, address):
		return nil, status.Errorf(codes.NotFound, "%s is not a hub; the hubs are %s", address, strings.Join(hubs, ", "))
	case len(hubs) == 1:
		return nil, invalid("%s is the only hub", address)
	}
	return &pb.RemoveHubResponse{}, h.db.Transact(ctx, func(tx store.Queries) error { return tx.ListHub(ctx, address, false) })
}

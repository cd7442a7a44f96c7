package hub

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	secretBytes = 24
	idBytes     = 8
	// An expired invitation is kept for as long again, to say so.
	longestInvitation = 30 * 24 * time.Hour
	mostUses          = 1_000_000
	page              = 1000
)

func random(size int) []byte {
	value := make([]byte, size)
	_, _ = rand.Read(value)
	return value
}

func (h *Hub) invitationDigest(secret []byte) []byte {
	return h.authority.tag("invitation", "", secret)
}

// Invite makes a token.
func (h *Hub) Invite(ctx context.Context, request *pb.InviteRequest) (*pb.InviteResponse, error) {
	life := request.GetValidFor().AsDuration()
	if life <= 0 || life > longestInvitation {
		return nil, invalid("a token must be valid for more than no time, and at most 30 days")
	}
	if request.GetUses() == 0 || request.GetUses() > mostUses {
		return nil, invalid("a token is good for 1 to %d hosts", mostUses)
	}
	event, err := h.commandEvent(ctx, store.EventHostInvited)
	if err != nil {
		return nil, err
	}
	invitation := &pb.Invitation{Authority: h.authority.Certificate, Secret: random(secretBytes)}
	if invitation.Hubs, err = h.db.Hubs(ctx); err != nil {
		return nil, err
	}
	stored := store.Invitation{
		Digest: h.invitationDigest(invitation.GetSecret()), Expires: event.Time.Add(life),
		Uses: int(request.GetUses()), Administrator: request.GetAdministrator(),
	}
	event.Detail = fmt.Sprintf("%s, uses %d, until %s", role(stored.Administrator), stored.Uses, stored.Expires.Format(time.RFC3339))
	token, err := link.Token(invitation)
	if err != nil {
		return nil, err
	}
	return &pb.InviteResponse{Token: token, Expires: link.Stamp(stored.Expires)}, h.db.Transact(ctx, func(tx store.Queries) error {
		if err := tx.AddInvitation(ctx, stored, event.Time.Add(-longestInvitation)); err != nil {
			return err
		}
		return tx.AddEvent(ctx, &event)
	})
}

func role(administrator bool) string {
	if administrator {
		return "administrator"
	}
	return "member"
}

// Enroll spends an invitation on a new host.
func (h *Hub) Enroll(ctx context.Context, request *pb.EnrollRequest) (*pb.EnrollResponse, error) {
	host := store.Host{ID: hex.EncodeToString(random(idBytes)), Name: clean(request.GetName()), Joined: time.Now()}
	proved, err := h.vault.Unseal(proofLabel, request.GetHubProof())
	onHub := err == nil && bytes.Equal(proved, request.GetSecret())

	reply := &pb.EnrollResponse{}
	return reply, h.db.Transact(ctx, func(tx store.Queries) error {
		invitation, err := tx.UseInvitation(ctx, h.invitationDigest(request.GetSecret()))
		if err != nil {
			return err
		}
		if fault := invitationFault(invitation, host.Joined); fault != "" {
			return status.Error(codes.Unauthenticated, fault+"; get another from `uwpolicy hub invite`")
		}
		host.Administrator = invitation.Administrator || onHub
		reply.Administrator = host.Administrator
		if reply.Certificate, err = h.authority.certify(request.GetCertificateRequest(), host.ID); err != nil {
			return err
		}
		if err := tx.AddHost(ctx, host); err != nil {
			return err
		}
		return tx.AddEvent(ctx, &store.Event{Time: host.Joined, Event: store.EventHostEnrolled, Host: host.Name, Detail: role(host.Administrator) + " " + host.ID})
	})
}

func invitationFault(invitation *store.Invitation, now time.Time) string {
	switch {
	case invitation == nil:
		return "the hub does not know the token"
	case !now.Before(invitation.Expires):
		return "the token expired at " + invitation.Expires.Format(time.RFC3339)
	case invitation.Uses <= 0:
		return "the token has been used already"
	default:
		return ""
	}
}

// Renew certifies a host's new key.
func (h *Hub) Renew(ctx context.Context, request *pb.RenewRequest) (*pb.RenewResponse, error) {
	certificate, err := h.authority.certify(request.GetCertificateRequest(), callerID(ctx))
	return &pb.RenewResponse{Certificate: certificate}, err
}

// Withdraw revokes the caller.
func (h *Hub) Withdraw(ctx context.Context, _ *pb.WithdrawRequest) (*pb.WithdrawResponse, error) {
	return &pb.WithdrawResponse{}, h.revoke(ctx, callerID(ctx))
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
	if byID := slices.IndexFunc(hosts, func(host store.Host) bool { return strings.EqualFold(host.ID, name) }); byID >= 0 {
		hosts = hosts[byID : byID+1]
	}
	if len(hosts) > 1 {
		return nil, invalid("%d hosts are called %q; give an ID from `uwpolicy hub hosts`", len(hosts), name)
	}
	return &pb.RevokeResponse{}, h.revoke(ctx, hosts[0].ID)
}

func (h *Hub) revoke(ctx context.Context, id string) error {
	event, err := h.commandEvent(ctx, store.EventHostRevoked)
	if err != nil {
		return err
	}
	return h.db.Transact(ctx, func(tx store.Queries) error {
		host, err := inGoodStanding(tx.LockHost(ctx, id))
		if err != nil {
			return err
		}
		host.Revoked, event.Detail = event.Time, host.Name+" "+host.ID
		if err := tx.AddEvent(ctx, &event); err != nil {
			return err
		}
		return tx.PutStanding(ctx, host)
	})
}

// ListHosts gives every host that ever joined.
func (h *Hub) ListHosts(_ *pb.ListHostsRequest, stream grpc.ServerStreamingServer[pb.ListHostsResponse]) error {
	for after := ""; ; {
		hosts, err := h.db.HostsAfter(stream.Context(), after, page)
		if err != nil || len(hosts) == 0 {
			return err
		}
		reply := &pb.ListHostsResponse{}
		for _, host := range hosts {
			after = host.ID
			reply.Hosts = append(reply.Hosts, &pb.FleetHost{
				Id: host.ID, Name: host.Name, Administrator: host.Administrator,
				Joined: link.Stamp(host.Joined), LastSeen: link.Stamp(host.Seen), Revoked: link.Stamp(host.Revoked),
			})
		}
		if err := stream.Send(reply); err != nil {
			return err
		}
	}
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

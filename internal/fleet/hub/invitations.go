package hub

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	secretBytes = 24
	// An expired invitation is kept for as long again, to say so.
	longestInvitation = 30 * 24 * time.Hour
	mostUses          = 1_000_000
)

var invitationIDShape = regexp.MustCompile(`^[0-9a-f]{12}$`)

func invitationID(digest []byte) string { return hex.EncodeToString(digest[:6]) }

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
	event.Detail = fmt.Sprintf("%s, uses %d, until %s, ID %s", role(stored.Administrator), stored.Uses, stored.Expires.Format(time.RFC3339), invitationID(stored.Digest))
	token, err := link.Token(invitation)
	if err != nil {
		return nil, err
	}
	return &pb.InviteResponse{Token: token, Expires: link.Stamp(stored.Expires), Id: invitationID(stored.Digest)}, h.db.Transact(ctx, func(tx store.Queries) error {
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
	host := &store.Host{ID: hex.EncodeToString(random(idBytes)), Name: clean(request.GetName()), Joined: h.now()}
	proved, err := h.key.Load().Unseal(proofLabel, request.GetHubProof())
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
		if reply.Certificate, err = h.authority.certify(request.GetCertificateRequest(), subjectOf(host)); err != nil {
			return err
		}
		if _, err := tx.AddHost(ctx, host); err != nil {
			return err
		}
		return tx.AddEvent(ctx, &store.Event{Time: host.Joined, Event: store.EventHostEnrolled, Host: host.Name, Detail: role(host.Administrator) + " " + host.ID})
	})
}

func invitationFault(invitation *store.Invitation, now time.Time) string {
	switch {
	case invitation == nil:
		return "the hub does not know the token"
	case invitation.Withdrawn:
		return "the token was withdrawn"
	case !now.Before(invitation.Expires):
		return "the token expired at " + invitation.Expires.Format(time.RFC3339)
	case invitation.Uses <= 0:
		return "the token has been used already"
	default:
		return ""
	}
}

// ListInvitations gives no token, which the hub doesn't keep.
func (h *Hub) ListInvitations(ctx context.Context, _ *pb.ListInvitationsRequest) (*pb.ListInvitationsResponse, error) {
	open, err := h.db.OpenInvitations(ctx)
	reply := &pb.ListInvitationsResponse{}
	for _, i := range open {
		reply.Invitations = append(reply.Invitations, &pb.ListInvitationsResponse_Invitation{
			Id: invitationID(i.Digest), Expires: link.Stamp(i.Expires), UsesLeft: uint32(i.Uses), Administrator: i.Administrator, //nolint:gosec // at most mostUses
		})
	}
	return reply, err
}

// WithdrawInvitation leaves the hosts that have joined with it.
func (h *Hub) WithdrawInvitation(ctx context.Context, request *pb.WithdrawInvitationRequest) (*pb.WithdrawInvitationResponse, error) {
	id := strings.ToLower(request.GetInvitation())
	if invitation, err := link.ParseToken(request.GetInvitation()); err == nil {
		id = invitationID(h.invitationDigest(invitation.GetSecret()))
	}
	if !invitationIDShape.MatchString(id) {
		return nil, invalid("give a whole token, or an ID from `uwpolicy hub invitations`")
	}
	event, err := h.commandEvent(ctx, store.EventInvitationWithdrawn)
	if err != nil {
		return nil, err
	}
	event.Detail = id
	return &pb.WithdrawInvitationResponse{Id: id}, h.db.Transact(ctx, func(tx store.Queries) error {
		if count, err := tx.WithdrawInvitations(ctx, id); err != nil || count == 0 {
			return cmp.Or(err, status.Errorf(codes.NotFound, "no open invitation has the ID %s; see `uwpolicy hub invitations`", id))
		}
		return tx.AddEvent(ctx, &event)
	})
}

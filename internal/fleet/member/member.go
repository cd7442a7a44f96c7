// Package member is a host's side of a fleet.
//
// The host always decides from its own database. What happens here is queued in
// the transaction that stores it, and sent to a hub in order. What a hub says is
// stored beside the accounts, and each adopts it when the ledger next loads it.
package member

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Config is what a Member works with.
type Config struct {
	Ledger   *ledger.Ledger
	HostName string
	// Describe gives an account's status, for the fleet's reports.
	Describe func(*ledger.Account) *pb.Status
	// DescribeHost gives what only the daemon knows of how the host stands.
	DescribeHost func() *pb.HostReport
	Machine      Machine
	EndSessions  func(ctx context.Context, uid uint32) (int, error)
}

// A Member does nothing until the host joins a fleet. Its methods for logins
// and password changes may be called on nil.
type Member struct {
	Config
	// changing makes joining and leaving one step each.
	changing sync.Mutex
	link     atomic.Pointer[uplink]
	// damage is why a host that has joined is on its own.
	damage error
}

// Open takes up the host's membership, if it has one. If that is damaged,
// logins go on under the host's own state.
func Open(config Config) *Member {
	m := &Member{Config: config}
	id, err := link.ReadIdentity(m.identityPath())
	if err == nil {
		err = m.start(*id)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		m.damage = err
		slog.Error("this host is cut off from its fleet; run `uwpolicy leave --force`, and join again", "error", err)
	}
	return m
}

func (m *Member) identityPath() string { return filepath.Join(m.Ledger.State, link.MemberFile) }

func (m *Member) current() *uplink {
	if m == nil {
		return nil
	}
	return m.link.Load()
}

func (m *Member) start(id link.Identity) error {
	l, err := startUplink(m.Config, m.identityPath(), id)
	if err == nil {
		m.link.Store(l)
		m.Ledger.SetFleet(l)
	}
	return err
}

// Close stops talking to the hub. The queue stays on disk.
func (m *Member) Close() {
	m.changing.Lock()
	defer m.changing.Unlock()
	if l := m.link.Swap(nil); l != nil {
		l.stop()
	}
}

// Join enrols the host, and queues what it knows. Nothing is written until a hub has accepted it.
func (m *Member) Join(ctx context.Context, request *pb.JoinRequest, origin store.Origin) (*pb.JoinResponse, error) {
	invitation, err := link.ParseToken(request.GetToken())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	m.changing.Lock()
	defer m.changing.Unlock()
	if m.current() != nil || m.damage != nil {
		return nil, status.Error(codes.AlreadyExists, "this host is in a fleet already; run `uwpolicy leave` first")
	}
	if err := m.Ledger.CheckWritable(); err != nil {
		return nil, err
	}
	id, err := enrol(ctx, invitation, &pb.EnrollRequest{Secret: invitation.GetSecret(), Name: m.HostName, HubProof: request.GetHubProof()})
	if err != nil {
		return nil, status.Error(codes.Aborted, "not joined: "+link.Cause(err))
	}
	if err = m.resetQueue(true); err == nil {
		err = id.Write(m.identityPath())
	}
	if err != nil {
		_, untold := withdraw(ctx, id, nil)
		return nil, errors.Join(err, untold)
	}
	if err := m.start(id); err != nil {
		return nil, err
	}
	// Loading an account introduces it, so after a fault here the next sweep goes on.
	err = errors.Join(m.Ledger.Log(store.Event{Event: store.EventFleetJoined, Origin: origin}), m.Ledger.Sweep(context.WithoutCancel(ctx)))
	m.current().settle(ctx)
	return &pb.JoinResponse{Administrator: id.Administrator}, err
}

func enrol(ctx context.Context, invitation *pb.Invitation, request *pb.EnrollRequest) (id link.Identity, err error) {
	id = link.Identity{Hubs: invitation.GetHubs(), Authority: invitation.GetAuthority()}
	if id.Key, request.CertificateRequest, err = link.NewKey(); err != nil {
		return id, err
	}
	err = id.Reach(ctx, func(conn *grpc.ClientConn) error {
		ctx, cancel := context.WithTimeout(ctx, 2*callTime)
		defer cancel()
		reply, err := pb.NewHubServiceClient(conn).Enroll(ctx, request)
		id.Certificate, id.Administrator = reply.GetCertificate(), reply.GetAdministrator()
		return err
	})
	if err == nil {
		_, err = id.Pair()
	}
	return id, err
}

func withdraw(ctx context.Context, id link.Identity, sender *pb.Sender) (isCopy bool, err error) {
	err = id.Reach(ctx, func(conn *grpc.ClientConn) error {
		ctx, cancel := context.WithTimeout(ctx, 2*callTime)
		defer cancel()
		reply, err := pb.NewHubServiceClient(conn).Withdraw(ctx, &pb.WithdrawRequest{Sender: sender})
		isCopy = reply.GetCopy()
		return err
	})
	return isCopy, err
}

// Leave puts the host on its own. Its accounts stay as they stand.
func (m *Member) Leave(ctx context.Context, request *pb.LeaveRequest, origin store.Origin) (*pb.LeaveResponse, error) {
	m.changing.Lock()
	defer m.changing.Unlock()
	l, untold := m.current(), m.damage
	if l == nil && untold == nil {
		return nil, status.Error(codes.NotFound, "this host is not in a fleet")
	}
	isCopy := false
	if l != nil {
		l.settle(ctx)
		if isCopy = l.isCopy(); !isCopy {
			isCopy, untold = withdraw(ctx, *l.identity.Load(), l.sender())
		}
	}
	revoked := untold == nil || status.Code(untold) == codes.Unauthenticated
	if !revoked && !request.GetForce() {
		return nil, status.Errorf(codes.Aborted, "not left: %s; --force leaves anyway, and drops what is queued", link.Cause(untold))
	}
	if l != nil {
		l.stop()
	}
	m.Ledger.SetFleet(nil)
	m.link.Store(nil)
	m.damage = nil
	err := errors.Join(os.Remove(m.identityPath()), m.resetQueue(false), m.Ledger.Log(store.Event{Event: store.EventFleetLeft, Origin: origin}))
	return &pb.LeaveResponse{Revoked: revoked && !isCopy, Copy: isCopy}, errors.Join(err, m.forgetFactors(context.WithoutCancel(ctx)))
}

// Membership describes the host's place in its fleet.
func (m *Member) Membership(ctx context.Context) (*pb.GetMembershipResponse, error) {
	m.changing.Lock()
	l, damage := m.current(), m.damage
	m.changing.Unlock()
	if damage != nil {
		return &pb.GetMembershipResponse{Joined: true, Problem: damage.Error(), Refused: true}, nil
	}
	if l == nil {
		return &pb.GetMembershipResponse{}, nil
	}
	id, session := l.identity.Load(), l.session.Load()
	reply := &pb.GetMembershipResponse{
		Joined: true, HostId: l.hostID, Administrator: id.Administrator, Hubs: id.Hubs,
		ConnectedTo: session.address, Problem: session.problem,
		Refused: session.refused, Copy: l.isCopy(), RolledBack: link.Stamp(momentOf(&l.marks.rolledBack)),
	}
	var err error
	reply.Queued, err = l.countQueued(ctx)
	return reply, err
}

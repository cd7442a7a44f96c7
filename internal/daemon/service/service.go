// Package service is the daemon's gRPC API. A handler authorises, gathers the
// facts, asks enforce, and stores the outcome through the ledger.
package service

import (
	"context"
	"sync/atomic"

	"google.golang.org/grpc"

	"uwpolicy/internal/base/rpcguard"
	"uwpolicy/internal/fleet/member"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Config is what a Service works with.
type Config struct {
	Host       *accounts.Host
	Policy     *inforce.Keeper
	Blocklists *blocklist.Set
	HostName   string
	// EndSessions ends a user's sessions, and says how many there were.
	EndSessions func(ctx context.Context, uid uint32) (int, error)
}

// A Service answers only Health and Reload until it is given a ledger.
type Service struct {
	pb.UnimplementedPamServiceServer
	pb.UnimplementedPolicyServiceServer
	pb.UnimplementedAccountServiceServer
	pb.UnimplementedAuditServiceServer
	pb.UnimplementedFleetServiceServer
	Config

	ledger *ledger.Ledger
	fleet  *member.Member
	// fault is why there is no ledger. Clearing it publishes the ledger.
	fault atomic.Pointer[error]

	wrongPasswords wrongPasswords
	enrolling      pendingEnrolments
	loginChecks    chan struct{}
}

// New returns a service with no ledger yet.
func New(config Config) *Service {
	s := &Service{Config: config, loginChecks: make(chan struct{}, loginChecksAtOnce)}
	s.SetFault(errStarting)
	return s
}

// SetFault says why there is no ledger yet.
func (s *Service) SetFault(err error) { s.fault.Store(&err) }

// Attach gives the service its ledger, once.
func (s *Service) Attach(l *ledger.Ledger) {
	s.ledger = l
	s.fault.Store(nil)
}

func (s *Service) unavailable() error {
	if fault := s.fault.Load(); fault != nil {
		return *fault
	}
	return nil
}

// NewServer returns a server for connections from a peer.Listener.
func (s *Service) NewServer(options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append(options, rpcguard.Options("uwpolicy.service", s.guard)...)...)
	pb.RegisterPamServiceServer(server, s)
	pb.RegisterPolicyServiceServer(server, s)
	pb.RegisterAccountServiceServer(server, s)
	pb.RegisterAuditServiceServer(server, s)
	pb.RegisterFleetServiceServer(server, s)
	s.registerRollout(server)
	return server
}

// Package hub is policyd as a fleet's hub. All of its state is in PostgreSQL,
// so any number of hubs can serve one fleet.
package hub

import (
	"context"
	"crypto/tls"
	"crypto/x509/pkix"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"uwpolicy/internal/base/rpcguard"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/trail"
	"uwpolicy/internal/state/vault"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	handshakeTime     = 10 * time.Second
	streamsPerHost    = 64
	enrolmentsASecond = 200
	enrolmentBurst    = 2000
	feedLogKept       = 30 * 24 * time.Hour
	upkeepEvery       = time.Minute
)

// Files are where a hub finds its own state and its host's policy.
type Files struct {
	State, Policy, SiteStandards string
}

// A Hub serves a fleet.
type Hub struct {
	pb.UnimplementedHubServiceServer
	pb.UnimplementedAccountServiceServer
	pb.UnimplementedAuditServiceServer
	pb.UnimplementedPolicyServiceServer

	files     Files
	config    config
	db        *store.Postgres
	key       atomic.Pointer[vault.Vault]
	replacing sync.Mutex
	authority *authority
	own       atomic.Pointer[tls.Certificate]

	policy     *inforce.Keeper
	policyTime atomic.Int64

	clock          clock
	feed           feed
	reads, writes  gatherer
	stopping       atomic.Bool
	queries, codes queryLimits
	enrolments     *rate.Limiter
	faults         rate.Sometimes
	counters       struct {
		exchanges, entries, faults atomic.Uint64
		streams                    atomic.Int64
	}
}

// Open opens a hub that Init has set up.
func Open(ctx context.Context, files Files) (h *Hub, err error) {
	h = &Hub{
		files: files, clock: clock{started: time.Now()}, feed: feed{moved: link.NewSignal()},
		reads: gatherer{calls: make(chan *call), linger: readLinger}, writes: gatherer{calls: make(chan *call), linger: writeLinger},
		enrolments: rate.NewLimiter(enrolmentsASecond, enrolmentBurst), faults: rate.Sometimes{Interval: time.Minute},
	}
	if h.config, err = readConfig(files.State); err != nil {
		return nil, err
	}
	if h.policy, err = inforce.Open(files.Policy, files.SiteStandards, files.State); err != nil {
		return nil, err
	}
	if h.db, err = store.OpenFounded(ctx, h.config.DatabaseURL); err != nil {
		return nil, unusable(err)
	}
	if h.authority, err = h.openKey(ctx); err == nil {
		h.recall()
		err = h.refresh(ctx)
	}
	if err == nil {
		err = h.renewOwn()
	}
	if err != nil {
		return nil, errors.Join(err, h.db.Close())
	}
	return h, nil
}

// Listen opens the hub's address.
func (h *Hub) Listen(ctx context.Context) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", h.config.Listen)
}

// Serve serves until the context ends, and then closes the hub.
func (h *Hub) Serve(ctx context.Context, listener net.Listener) error {
	server := grpc.NewServer(append(rpcguard.Options("uwpolicy-hub.service", h.guard),
		grpc.Creds(credentials.NewTLS(&tls.Config{
			MinVersion: tls.VersionTLS13, ClientAuth: tls.VerifyClientCertIfGiven, ClientCAs: h.authority.pool(),
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return h.own.Load(), nil },
		})),
		grpc.InTapHandle(h.admit),
		grpc.MaxRecvMsgSize(link.MaxMessageBytes), grpc.MaxConcurrentStreams(streamsPerHost), grpc.ConnectionTimeout(handshakeTime),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: link.PingEvery / 2}),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: time.Minute, Time: 3 * link.PingEvery}),
		grpc.StaticStreamWindowSize(link.WindowBytes), grpc.StaticConnWindowSize(link.WindowBytes),
		grpc.ReadBufferSize(link.BufferBytes), grpc.WriteBufferSize(link.BufferBytes),
		grpc.WaitForHandlers(true),
	)...)
	pb.RegisterHubServiceServer(server, h)
	pb.RegisterAccountServiceServer(server, h)
	pb.RegisterAuditServiceServer(server, h)
	pb.RegisterPolicyServiceServer(server, h)

	ctx, stop := context.WithCancel(ctx)
	var jobs sync.WaitGroup
	for range workersOfEachKind {
		jobs.Go(func() { h.reads.work(ctx, h.read) })
		jobs.Go(func() { h.writes.work(ctx, h.write) })
	}
	jobs.Go(func() { h.follow(ctx) })
	jobs.Go(func() { h.keepUp(ctx) })
	jobs.Go(func() { trail.KeepPruned(ctx, h.db.Store, h.policy) })
	jobs.Go(func() {
		<-ctx.Done()
		h.stopping.Store(true)
		server.Stop()
	})
	err := server.Serve(listener)
	stop()
	jobs.Wait()
	return errors.Join(err, h.db.Close())
}

func (h *Hub) keepUp(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(upkeepEvery):
		}
		_ = h.policy.Reload() // the host's daemon reports a broken file
		h.queries.forgetIdle(time.Now())
		h.codes.forgetIdle(time.Now())
		_ = h.db.PruneFeedLog(ctx, h.now().Add(-feedLogKept)) // the feed reports a database that fails
		if time.Until(h.own.Load().Leaf.NotAfter) < certificateLife/2 {
			if err := h.renewOwn(); err != nil {
				slog.Error("the hub's certificate was not renewed", "error", err)
			}
		}
	}
}

// currentPolicy follows the policy file, so that nobody has to reload a hub.
func (h *Hub) currentPolicy() *inforce.Loaded {
	if file, err := os.Stat(h.files.Policy); err == nil && file.ModTime().UnixNano() != h.policyTime.Load() {
		_ = h.policy.Reload() // a broken file leaves the last good policy
		h.policyTime.Store(file.ModTime().UnixNano())
	}
	return h.policy.Current()
}

// renewOwn makes the certificates of the hub, and of the commands on its host.
func (h *Hub) renewOwn() error {
	server, err := h.authority.identity(pkix.Name{CommonName: link.ServerName})
	if err != nil {
		return err
	}
	pair, err := server.Pair()
	if err != nil {
		return err
	}
	h.own.Store(pair)
	h.feed.refreshing.Lock()
	defer h.feed.refreshing.Unlock()
	return h.renewOperator(h.feed.current.Load().Operator)
}

// renewOperator makes a certificate that counts while the database names its generation.
func (h *Hub) renewOperator(generation string) error {
	operator, err := h.authority.identity(pkix.Name{CommonName: operatorID, SerialNumber: generation})
	if err != nil {
		return err
	}
	operator.Hubs, operator.Administrator = []string{h.config.localAddress()}, true
	return operator.Write(filepath.Join(h.files.State, link.OperatorFile))
}

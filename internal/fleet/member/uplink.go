package member

import (
	"bytes"
	"context"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	callTime      = 5 * time.Second
	shortestRetry = 100 * time.Millisecond
	longestRetry  = 2 * time.Second
	// refusedRetry is for a host that a hub has turned away.
	refusedRetry = time.Minute
	// renewAfter leaves a host that is switched off most of its certificate's year.
	renewAfter = 30 * 24 * time.Hour
	renewEvery = time.Hour
	settleTime = 10 * time.Second
)

// connecting is the problem until a first hub has been tried.
const connecting = "still connecting"

// An uplink is one membership, and the ledger's Fleet while that lasts.
type uplink struct {
	Config
	fleetID, hostID string

	identityPath string
	rewriting    sync.Mutex
	identity     atomic.Pointer[link.Identity]
	session      atomic.Pointer[session]

	questions questions
	breaker   breaker
	// fetched holds, by name, when a hub last described an account that is near a deadline.
	fetched sync.Map

	// outgoing wakes the sender, and incoming the updater.
	outgoing, incoming           link.Signal
	grown, caughtUp, sweepWanted atomic.Bool

	marks marks
	// fleetClock follows the database's, and rankClock the ranks that orders get.
	fleetClock, rankClock link.Reckoner
	// established means that a hub has accepted this run of the daemon.
	established atomic.Bool
	// The accounts obey the orders up to one version, and a hub has been told the other.
	ordersApplied, ordersConfirmed atomic.Int64
	overtaken                      overtaken
	// batch is how many entries to send at once. Only the sender uses it.
	batch int

	stop func()
}

// A session is a hub that has answered, or the problem, or both if the hub takes no entries.
type session struct {
	hub              pb.HubServiceClient
	address, problem string
	// refused means that a hub has turned this host away.
	refused bool
}

// failed means that no entry can be sent.
func (s *session) failed() bool { return s.problem != "" && s.problem != connecting }

func startUplink(config Config, path string, id link.Identity) (*uplink, error) {
	pair, err := id.Pair()
	if err != nil {
		return nil, err
	}
	l := &uplink{
		Config: config, fleetID: link.FleetID(id.Authority), hostID: pair.Leaf.Subject.CommonName,
		identityPath: path, outgoing: link.NewSignal(), incoming: link.NewSignal(), batch: entriesAtOnce,
	}
	if err := l.marks.load(context.Background(), config.Ledger.Store.Queries); err != nil {
		return nil, err
	}
	run := moves{&l.marks.run: max(l.marks.run.Load()+1, time.Now().UnixMicro())}
	_ = l.store(nil, run) // with a full disk the clock alone has to do
	run.take()
	l.identity.Store(&id)
	l.session.Store(&session{problem: connecting})
	l.grown.Store(true)

	ctx, cancel := context.WithCancel(context.Background())
	var jobs sync.WaitGroup
	jobs.Go(func() { l.stayConnected(ctx) })
	jobs.Go(func() { l.updateAccounts(ctx) })
	jobs.Go(func() { l.keepQueueBounded(ctx) })
	jobs.Go(func() { l.keepTakenBounded(ctx) })
	l.stop = func() {
		cancel()
		jobs.Wait()
	}
	return l, nil
}

// stayConnected starts at a random hub, which spreads hosts over all of them.
func (l *uplink) stayConnected(ctx context.Context) {
	for turn, retry := rand.IntN(1<<16), shortestRetry; ; turn++ { //nolint:gosec // no secret
		hubs := l.identity.Load().Hubs
		address, started := hubs[turn%len(hubs)], time.Now()
		err := l.converse(ctx, address)
		if ctx.Err() != nil {
			return
		}
		l.breaker.noteExchange(false)
		l.questions.release()
		problem, refused := address+": "+link.Cause(err), status.Code(err) == codes.Unauthenticated
		if last := l.session.Swap(&session{problem: problem, refused: refused}); last.hub != nil || last.problem == connecting {
			slog.Warn("no hub answers, so this host goes by its own state", "error", problem)
		}
		switch {
		case refused:
			retry = refusedRetry
		case time.Since(started) > callTime || status.Code(err) == codes.Aborted:
			retry = shortestRetry
		default:
			retry = min(2*retry, longestRetry)
		}
		if !link.Sleep(ctx, retry/2+rand.N(retry/2)) { //nolint:gosec // no secret
			return
		}
	}
}

// converse works with one hub until something fails.
func (l *uplink) converse(ctx context.Context, address string) error {
	conn, err := l.identity.Load().Dial(address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	hub := pb.NewHubServiceClient(conn)
	firstRelease, err := l.greet(ctx, hub)
	if err != nil {
		return err
	}
	connected := &session{hub: hub, address: address}
	if l.isCopy() {
		connected.problem = copyProblem
	}
	l.session.Store(connected)
	slog.Info("connected to a hub", "address", address)

	jobs, ctx := errgroup.WithContext(ctx)
	jobs.Go(func() error { return (&sending{uplink: l, hub: hub, firstRelease: firstRelease}).run(ctx) })
	jobs.Go(func() error { return l.watch(ctx, hub) })
	jobs.Go(func() error {
		for more := true; more; more = link.Sleep(ctx, renewEvery) {
			if err := l.renew(ctx, hub); err != nil && ctx.Err() == nil {
				slog.Error("this host's certificate was not renewed", "error", err)
			}
		}
		return nil
	})
	return jobs.Wait()
}

func (l *uplink) renew(ctx context.Context, hub pb.HubServiceClient) error {
	pair, err := l.identity.Load().Pair()
	if err != nil || l.isCopy() || l.Ledger.Clock.Now().Sub(pair.Leaf.NotBefore) < renewAfter {
		return err
	}
	key, request, err := link.NewKey()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	reply, err := hub.Renew(ctx, &pb.RenewRequest{CertificateRequest: request})
	if err != nil {
		return err
	}
	return l.editIdentity(func(id *link.Identity) { id.Key, id.Certificate = key, reply.GetCertificate() })
}

func (l *uplink) editIdentity(edit func(*link.Identity)) error {
	l.rewriting.Lock()
	defer l.rewriting.Unlock()
	before := l.identity.Load()
	id := *before
	edit(&id)
	if slices.Equal(id.Hubs, before.Hubs) && id.Administrator == before.Administrator && bytes.Equal(id.Key, before.Key) {
		return nil
	}
	if _, err := id.Pair(); err != nil {
		return err
	}
	if err := id.Write(l.identityPath); err != nil {
		return err
	}
	l.identity.Store(&id)
	return nil
}

// settle waits a while for the host and the hub to have all that the other knows.
func (l *uplink) settle(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, settleTime)
	defer cancel()
	for more := true; more; more = link.Sleep(ctx, 20*time.Millisecond) {
		if l.session.Load().failed() {
			return
		}
		queued, err := l.Ledger.Store.Outbox(ctx, 1)
		if err != nil || len(queued) == 0 && l.caughtUp.Load() && !l.behind(ctx) {
			return
		}
	}
}

package member

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	entriesAtOnce = 200
	// probeEvery is how soon a hub that was slow is tried again.
	probeEvery = time.Second

	olderHubProblem = "the hub is older than this host, and does not understand its next entry; upgrade the hub"
)

// A sending is the one sender of a session, so an answer reflects exactly the entries that it has acknowledged.
type sending struct {
	*uplink
	hub          pb.HubServiceClient
	firstRelease bool
	// stuck means that the hub does not understand the next entry. Upgrading it ends the session.
	stuck bool
	reporter
}

func (s *sending) run(ctx context.Context) error {
	for {
		probe := !s.breaker.allowsWait(time.Now())
		if err := s.exchange(ctx, probe); err != nil {
			return err
		}
		idle := lookEvery
		if !s.breaker.allowsWait(time.Now()) {
			idle = probeEvery
		}
		if !s.outgoing.Wait(ctx, idle) {
			return ctx.Err()
		}
	}
}

// exchange sends the oldest entries and the open questions, and stores the answer.
func (s *sending) exchange(ctx context.Context, evenIfEmpty bool) (err error) {
	started, applied := time.Now(), s.ordersApplied.Load()
	asked := s.questions.take(link.MostPerExchange - entriesAtOnce)
	defer func() {
		for account, answered := range asked {
			if close(answered); err != nil {
				s.ask(account)
			}
		}
	}()
	request := &pb.ExchangeRequest{Sender: s.sender()}
	queued, err := s.nextEntries(ctx, request)
	if err == nil && !s.firstRelease && !s.isCopy() {
		request.Report, err = s.nextReport(ctx, len(queued), applied)
	}
	if err != nil || len(queued)+len(asked) == 0 && request.GetReport() == nil && !evenIfEmpty {
		return err
	}
	accounts := slices.Collect(maps.Keys(asked))
	for _, row := range queued {
		accounts = append(accounts, row.Account)
	}
	request.Accounts = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(accounts))), func(name string) bool { return name == "" })

	reply, err := s.call(ctx, s.hub, request)
	if s.pace(len(queued), err); err == nil {
		err = s.keepReply(ctx, reply, queued)
	}
	if err == nil && request.GetReport() != nil {
		s.noteReported(request.GetReport())
	}
	s.breaker.noteExchange(err == nil && time.Since(started) < longestWait)
	if len(queued)+len(asked) > 0 {
		s.outgoing.Raise() // there may be more
	}
	return err
}

// pace sends fewer entries at once to a hub that can't take so many in time.
func (l *uplink) pace(sent int, err error) {
	if status.Code(err) == codes.DeadlineExceeded && sent > 1 {
		l.batch = sent / 2
	} else if err == nil && sent == l.batch {
		l.batch = min(l.batch+1+l.batch/8, entriesAtOnce)
	}
}

func (s *sending) nextEntries(ctx context.Context, request *pb.ExchangeRequest) ([]store.Outgoing, error) {
	if s.stuck || s.isCopy() {
		return nil, nil
	}
	queued, err := s.Ledger.Store.Outbox(ctx, s.batch)
	for i, row := range queued {
		entry := s.unpack(ctx, row)
		// Such a hub would acknowledge it, and drop it.
		if s.firstRelease && (entry.GetSecondFactor() != nil || entry.GetSpentCode() != nil) {
			s.getStuck()
			return queued[:i], nil
		}
		request.Entries = append(request.Entries, entry)
	}
	return queued, err
}

func (s *sending) getStuck() {
	slog.Error(olderHubProblem)
	session := *s.session.Load()
	s.stuck, session.problem = true, olderHubProblem
	s.session.Store(&session)
}

// unpack gives an entry that can't be read no content, so that it blocks no other.
// It fills in the secrets, which the outbox never holds.
func (l *uplink) unpack(ctx context.Context, row store.Outgoing) *pb.Entry {
	entry := &pb.Entry{}
	err := proto.Unmarshal(row.Entry, entry)
	if dead := entry.GetDeadPasswords(); err == nil && dead != nil {
		dead.Passwords, err = l.deadPasswords(ctx, entry.GetAccount())
	}
	if factor := entry.GetSecondFactor(); err == nil && factor != nil {
		err = l.fillFactor(ctx, entry.GetAccount(), factor)
	}
	if err != nil {
		slog.Error("an entry for the hub can't be read", "account", entry.GetAccount(), "error", err)
		entry.Reset()
	}
	entry.Sequence, entry.Again, entry.Waived = row.Sequence, row.Sequence <= l.marks.resent.Load(), nil
	return entry
}

func (s *sending) keepReply(ctx context.Context, reply *pb.ExchangeResponse, sent []store.Outgoing) error {
	switch objection := reply.GetObjection(); {
	case objection == pb.ExchangeResponse_OBJECTION_NOT_UNDERSTOOD:
		s.getStuck()
	case objection == pb.ExchangeResponse_OBJECTION_COPY && s.isCopy():
		reply.Applied = s.marks.acknowledged.Load()
	case objection != pb.ExchangeResponse_OBJECTION_UNSPECIFIED:
		return errObjection
	case s.firstRelease:
		reply.FeedVersion, reply.Applied = s.marks.answerWitness.Load(), s.marks.acknowledged.Load()
		if len(sent) > 0 {
			reply.Applied = sent[len(sent)-1].Sequence
		}
	}
	if err := s.noteOvertaken(reply.GetOvertaken()); err != nil {
		return err
	}
	return s.keepAnswers(ctx, reply, slices.DeleteFunc(sent, func(row store.Outgoing) bool { return row.Sequence > reply.GetApplied() }))
}

// keepAnswers writes nothing if nothing is new, as at most logins.
func (l *uplink) keepAnswers(ctx context.Context, reply *pb.ExchangeResponse, taken []store.Outgoing) error {
	acknowledged, told, ordered := l.marks.acknowledged.Load(), map[string]bool{}, map[string]bool{}
	for _, row := range taken {
		acknowledged, told[row.Account], ordered[row.Account] = row.Sequence, true, ordered[row.Account] || row.Lane == laneOrders
	}
	l.toOwnClock(reply.GetAccounts())
	var revisions []revision
	for _, answer := range reply.GetAccounts() {
		name := answer.GetAccount()
		_, known, err := readShared(ctx, l.Ledger.Store.Queries, name)
		if err != nil {
			return err
		}
		// After a reply was lost, the hub has entries that still wait here.
		if answer.Acknowledged = reply.GetApplied(); !told[name] && reply.GetApplied() == acknowledged {
			answer.Acknowledged = min(known.GetAcknowledged(), acknowledged)
		}
		revise := func(known *pb.SharedAccount) *pb.SharedAccount { return withNotice(proto.CloneOf(answer), known) }
		if awaited := l.isAwaited(name); awaited || ordered[name] || !proto.Equal(known, revise(known)) {
			revisions = append(revisions, revision{name, revise, awaited, ordered[name]})
		}
	}
	if len(revisions)+len(taken) == 0 {
		return nil
	}
	return l.store(revisions, moves{&l.marks.acknowledged: acknowledged, &l.marks.answerWitness: reply.GetFeedVersion()})
}

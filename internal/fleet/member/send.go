package member

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	entriesAtOnce = 200
	// probeEvery is how soon a hub that was slow is tried again.
	probeEvery = time.Second
)

// send is the one sender, so an answer reflects exactly the entries that are gone from the outbox.
func (l *uplink) send(ctx context.Context, hub pb.HubServiceClient) error {
	for {
		idle := time.Hour
		probe := !l.breaker.allowsWait(time.Now())
		if probe {
			idle = probeEvery
		}
		if !l.outgoing.wait(ctx, idle) {
			return ctx.Err()
		}
		if err := l.exchange(ctx, hub, probe); err != nil {
			return err
		}
	}
}

// exchange sends the oldest entries and the open questions, and stores the answer.
func (l *uplink) exchange(ctx context.Context, hub pb.HubServiceClient, evenIfEmpty bool) (err error) {
	started := time.Now()
	asked := l.questions.take(link.MostPerExchange - entriesAtOnce)
	defer func() {
		for account, answered := range asked {
			if close(answered); err != nil {
				l.ask(account)
			}
		}
	}()
	queued, err := l.Ledger.Store.Outbox(ctx, entriesAtOnce)
	if err != nil || len(queued)+len(asked) == 0 && !evenIfEmpty {
		return err
	}
	// acknowledged gives each account's last entry, or 0 if it is only asked about.
	acknowledged := map[string]int64{}
	for account := range asked {
		acknowledged[account] = 0
	}
	request := &pb.ExchangeRequest{}
	for _, row := range queued {
		request.Entries = append(request.Entries, l.unpack(ctx, row))
		if row.Account != "" {
			acknowledged[row.Account] = row.Sequence
		}
	}
	request.Accounts, request.Now = slices.Collect(maps.Keys(acknowledged)), link.Stamp(l.Ledger.Clock.Now())

	call, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	reply, err := hub.Exchange(call, request)
	if err == nil {
		err = l.keepAnswers(ctx, reply, acknowledged, queued)
	}
	l.breaker.noteExchange(err == nil && time.Since(started) < longestWait)
	l.outgoing.raise() // there may be more
	return err
}

// unpack gives an entry that can't be read no content, so that it blocks no other.
func (l *uplink) unpack(ctx context.Context, row store.Outgoing) *pb.Entry {
	entry := &pb.Entry{}
	err := proto.Unmarshal(row.Entry, entry)
	if dead := entry.GetDeadPasswords(); err == nil && dead != nil {
		dead.Passwords, err = l.deadPasswords(ctx, entry.GetAccount())
	}
	if err != nil {
		slog.Error("an entry for the hub can't be read", "account", entry.GetAccount(), "error", err)
		entry.Reset()
	}
	entry.Sequence = row.Sequence
	return entry
}

// keepAnswers writes nothing if nothing is new, as at most logins.
func (l *uplink) keepAnswers(ctx context.Context, reply *pb.ExchangeResponse, acknowledged map[string]int64, sent []store.Outgoing) error {
	l.toOwnClock(reply.GetAccounts(), reply.GetNow())
	var revisions []revision
	for _, answer := range reply.GetAccounts() {
		answer.Acknowledged = acknowledged[answer.GetAccount()]
		revise := func(known *pb.SharedAccount) *pb.SharedAccount { return withAnswer(known, answer) }
		_, known, err := readShared(ctx, l.Ledger.Store.Queries, answer.GetAccount())
		if err != nil {
			return err
		}
		if awaited := l.isAwaited(answer.GetAccount()); awaited || !proto.Equal(known, revise(known)) {
			revisions = append(revisions, revision{answer.GetAccount(), revise, awaited})
		}
	}
	if len(revisions)+len(sent) == 0 {
		return nil
	}
	return l.store(revisions, func(ctx context.Context, tx store.Queries) error {
		if len(sent) == 0 {
			return nil
		}
		return tx.Dequeue(ctx, sent[len(sent)-1].Sequence)
	})
}

package hub

import (
	"context"
	"regexp"
	"slices"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const mostRules = 64

var eventName = regexp.MustCompile(`^[a-z_]{1,40}$`)

// Exchange applies a host's new entries, and describes the accounts that it asks about.
func (h *Hub) Exchange(ctx context.Context, request *pb.ExchangeRequest) (*pb.ExchangeResponse, error) {
	if max(len(request.GetEntries()), len(request.GetAccounts())) > link.MostPerExchange {
		return nil, invalid("an exchange has at most %d entries and accounts", link.MostPerExchange)
	}
	var (
		changed map[string]*account
		err     error
	)
	if len(request.GetEntries()) == 0 {
		err = h.checkReader(ctx)
	} else {
		changed, err = h.applyEntries(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	accounts, err := h.describe(ctx, request.GetAccounts(), changed)
	return &pb.ExchangeResponse{Now: link.Stamp(time.Now()), Accounts: accounts}, err
}

// applyEntries moves the host's sequence in the same transaction as all that
// the entries do, so each counts once, whichever hubs it is sent to.
func (h *Hub) applyEntries(ctx context.Context, request *pb.ExchangeRequest) (changed map[string]*account, err error) {
	now, last := time.Now(), int64(0)
	for _, entry := range request.GetEntries() {
		last = max(last, entry.GetSequence())
	}
	err = h.db.Transact(ctx, func(tx store.Queries) error {
		host, err := inGoodStanding(tx.AdvanceHost(ctx, callerID(ctx), now, last))
		if err != nil {
			return err
		}
		entries, names := newEntries(host, request.GetEntries())
		b, err := lockBatch(ctx, tx, names, now)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			// Only its age is believed, so the host's clock needn't be right.
			age := max(0, request.GetNow().AsTime().Sub(entry.GetTime().AsTime()))
			if err := h.apply(ctx, b, host, entry, now.Add(-age)); err != nil {
				return err
			}
		}
		changed = b.accounts
		return b.save(ctx)
	})
	return changed, err
}

// newEntries passes over what the host may not say: an error would only block its queue.
func newEntries(host *store.Host, sent []*pb.Entry) (entries []*pb.Entry, accounts []string) {
	for _, entry := range sent {
		if entry.GetSequence() <= host.Applied {
			continue
		}
		host.Applied = entry.GetSequence()
		switch {
		case entry.GetEvent() != nil:
			if eventName.MatchString(entry.GetEvent().GetEvent()) {
				entries = append(entries, entry)
			}
		case link.Shareable(entry.GetAccount()) && (entry.GetOrder() == nil || host.Administrator):
			entries, accounts = append(entries, entry), append(accounts, entry.GetAccount())
		}
	}
	return entries, accounts
}

func (h *Hub) apply(ctx context.Context, b *batch, host *store.Host, entry *pb.Entry, at time.Time) error {
	a := b.accounts[entry.GetAccount()]
	switch what := entry.GetWhat().(type) {
	case *pb.Entry_Failures:
		if a.fail(what.Failures, lockRules(h.currentPolicy().Policy, a.GetAccount(), what.Failures, b.now), at) {
			b.events = append(b.events, lockEvent(a, host))
		}
	case *pb.Entry_Success:
		a.succeed(what.Success, at)
	case *pb.Entry_Sighting:
		a.sight(what.Sighting, b.now)
	case *pb.Entry_Order:
		a.obey(what.Order, at, b.now)
	case *pb.Entry_DeadPasswords:
		return h.bury(ctx, b, a.GetAccount(), what.DeadPasswords)
	case *pb.Entry_Event:
		event := hostEvent(what.Event, host, at)
		if b.events = append(b.events, event); event.Event == store.EventAccountDeleted {
			return b.tx.PutStatus(ctx, event.Account, host.ID, nil)
		}
	case *pb.Entry_Standing:
		return putStatus(ctx, b.tx, a.GetAccount(), host, what.Standing)
	}
	return nil
}

func lockEvent(a *account, host *store.Host) store.Event {
	tally := link.Tally(a.SharedAccount)
	return store.Event{
		Time: tally.LockedAt, Event: store.EventLocked, Account: a.GetAccount(), Host: host.Name,
		Rules: []string{"lock_after"}, Detail: link.LockEnd(tally),
	}
}

func hostEvent(told *pb.Event, host *store.Host, at time.Time) store.Event {
	event := store.Event{
		Time: at, Event: told.GetEvent(), Account: clean(told.GetAccount()), Host: host.Name,
		Origin: store.Origin{Actor: clean(told.GetActor()), Source: clean(told.GetSource()), Service: clean(told.GetService()), TTY: clean(told.GetTty())},
		Clause: clean(told.GetClause()), Detail: clean(told.GetDetail()), AuditMode: told.GetAuditMode(),
	}
	for _, rule := range told.GetRules()[:min(len(told.GetRules()), mostRules)] {
		event.Rules = append(event.Rules, clean(rule))
	}
	return event
}

// describe gives a state for each name, and reads only those that are not at hand.
func (h *Hub) describe(ctx context.Context, names []string, atHand map[string]*account) ([]*pb.SharedAccount, error) {
	stored := map[string][]byte{}
	if missing := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return atHand[name] != nil || !link.Shareable(name) }); len(missing) > 0 {
		rows, err := h.db.SharedOf(ctx, missing)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			stored[row.Account] = row.State
		}
	}
	states := make([]*pb.SharedAccount, len(names))
	for i, name := range names {
		var err error
		if a := atHand[name]; a != nil {
			states[i] = a.SharedAccount
		} else if states[i], err = link.Decode(name, stored[name]); err != nil {
			return nil, err
		}
		states[i].FailureTimes = nil
	}
	return states, nil
}

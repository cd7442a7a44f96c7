package hub

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	mostWitnesses = 4
	largestReport = 64 << 10
)

// Exchange applies a host's new entries, and describes the accounts that it asks about.
func (h *Hub) Exchange(ctx context.Context, request *pb.ExchangeRequest) (*pb.ExchangeResponse, error) {
	if max(len(request.GetEntries()), len(request.GetAccounts())) > link.MostPerExchange || len(request.GetSender().GetWitnesses()) > mostWitnesses {
		return nil, invalid("an exchange has at most %d entries and accounts, and %d witnesses", link.MostPerExchange, mostWitnesses)
	}
	if sender := request.GetSender(); h.isAbsurd(sender.GetEpoch()) || slices.ContainsFunc(sender.GetWitnesses(), h.isAbsurd) {
		return nil, errAbsurd
	}
	h.counters.exchanges.Add(1)
	id, r := callerID(ctx), result{mustWrite: true}
	if len(request.GetEntries()) == 0 && request.GetReport() == nil {
		r = h.reads.submit(ctx, id, request)
	}
	if r.mustWrite {
		r = h.writes.submit(ctx, id, request)
	}
	if r.loss == nil {
		return r.reply, r.err
	}
	if err := h.noticeLoss(ctx, *r.loss); err != nil {
		return nil, err
	}
	if r.host == nil {
		if err := h.readmit(ctx); err != nil {
			return nil, err
		}
	}
	r = h.writes.submit(ctx, id, request)
	return r.reply, r.err
}

func surveyOf(calls []*call) (of store.SurveyOf) {
	for _, c := range calls {
		of.Hosts = append(of.Hosts, c.hostID)
		of.Witnesses = append(of.Witnesses, c.request.GetSender().GetWitnesses()...)
		for _, name := range c.request.GetAccounts() {
			if link.Shareable(name) {
				of.Accounts = append(of.Accounts, name)
			}
		}
	}
	slices.Sort(of.Witnesses)
	of.Witnesses = slices.Compact(of.Witnesses)
	return of
}

// read answers calls that bring nothing, in one statement and with no lock.
func (h *Hub) read(ctx context.Context, calls []*call) error {
	b, err := h.survey(ctx, h.db.Queries, surveyOf(calls))
	for i := 0; err == nil && i < len(calls); i++ {
		c := calls[i]
		b.judge(c)
		if c.mustWrite = slices.Contains(b.Changes.Hosts, c.host); !c.mustWrite {
			err = h.answer(b, c)
		}
	}
	return err
}

// write moves each host's sequence in the same transaction as all that its
// entries do, so each counts once, whichever hubs it is sent to.
func (h *Hub) write(ctx context.Context, calls []*call) error {
	var (
		of       = surveyOf(calls)
		saved    *batch
		arrivals []arrival
	)
	// What is read before a lock is had may be older than the host's sequence.
	asked := of.Accounts
	of.Accounts = nil
	err := h.transact(ctx, of, func(b *batch) error {
		saved = b
		for _, c := range calls {
			if b.judge(c); c.reply != nil && c.reply.GetObjection() == pb.ExchangeResponse_OBJECTION_UNSPECIFIED {
				arrivals = append(arrivals, b.receive(c)...)
			}
		}
		if err := b.readyFor(ctx, arrivals, asked); err != nil {
			return err
		}
		return h.applyAll(b, arrivals)
	})
	for i := 0; err == nil && i < len(calls); i++ {
		err = h.answer(saved, calls[i])
	}
	if err == nil {
		h.counters.entries.Add(uint64(len(arrivals)))
	}
	return err
}

// readyFor locks the accounts that the entries change, and reads all else that is needed.
func (b *batch) readyFor(ctx context.Context, arrivals []arrival, asked []string) (err error) {
	var changed, buried []string
	for _, entry := range arrivals {
		if entry.GetEvent() == nil {
			changed = append(changed, entry.GetAccount())
		}
		if entry.GetDeadPasswords() != nil {
			buried = append(buried, entry.GetAccount())
		}
	}
	if err := b.lock(ctx, changed); err != nil {
		return err
	}
	if asked = slices.DeleteFunc(asked, func(name string) bool { return b.accounts[name] != nil }); len(asked) > 0 {
		others, err := b.tx.Survey(ctx, store.SurveyOf{Accounts: asked})
		if err != nil {
			return err
		}
		b.Survey.States = others.States
	}
	if len(buried) > 0 {
		b.Histories, err = b.tx.Histories(ctx, buried)
	}
	return err
}

func (h *Hub) answer(b *batch, c *call) error {
	reply := c.reply
	if reply == nil {
		return nil
	}
	reply.Now, reply.Rank = link.Stamp(b.Now), b.rank
	reply.Epoch, reply.FeedVersion, reply.Applied = b.Epoch, b.Version, c.host.Applied
	if objection := reply.GetObjection(); objection == pb.ExchangeResponse_OBJECTION_ROLLED_BACK || objection == pb.ExchangeResponse_OBJECTION_DISPLACED {
		return nil
	}
	for _, name := range c.request.GetAccounts() {
		state, err := b.state(name)
		if err != nil {
			return err
		}
		if h.prepareForHosts(state, b.Now); c.request.GetSender() == nil {
			state.FailureTimes = nil
		}
		// It must replace whatever a host has kept from before a rollback.
		if b.Epoch > 1 {
			state.Version = max(state.GetVersion(), b.Epoch)
		}
		reply.Accounts = append(reply.Accounts, state)
	}
	return nil
}

// state returns a copy.
func (b *batch) state(name string) (*pb.SharedAccount, error) {
	if a := b.accounts[name]; a != nil {
		return proto.CloneOf(a.SharedAccount), nil
	}
	return link.Decode(name, b.Survey.States[name])
}

// prepareForHosts leaves out what only a hub may know, and seals the orders.
func (h *Hub) prepareForHosts(state *pb.SharedAccount, now time.Time) {
	if state.GetFailures() > 0 {
		(&account{SharedAccount: state}).recount(moment{now: now}, func(*link.Count) {})
	}
	state.SealedFactor, state.Cleared, state.Seal = nil, nil, h.sealOf(state)
}

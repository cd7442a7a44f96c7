package hub

import (
	"regexp"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	mostRules = 64
	// usualDelay is how much of a request's time under way may count as if its entries were that much later.
	usualDelay = 500 * time.Millisecond
	// longestSlip is how far two requests' delays can put a host's entries out of order.
	longestSlip = time.Minute
)

var eventName = regexp.MustCompile(`^[a-z_]{1,40}$`)

// An arrival is an entry that is new to the database.
type arrival struct {
	*pb.Entry
	moment
	call *call
}

// understood is false for an entry of a later version, or one with an order that this version would only half obey.
func understood(entry *pb.Entry) bool {
	unknown := func(m proto.Message) bool { return len(m.ProtoReflect().GetUnknown()) > 0 }
	newKind := entry.GetWhat() == nil && unknown(entry)
	return !newKind && !unknown(entry.GetOrder()) && !unknown(entry.GetOrder().GetEnding())
}

// receive takes the call's report, and its entries up to the first that is not understood.
func (b *batch) receive(c *call) (arrivals []arrival) {
	host := c.host
	host.Seen = b.Now
	b.keep(host)
	if report, err := proto.Marshal(c.request.GetReport()); err == nil && len(report) > 0 && len(report) <= largestReport {
		b.Reports[host.ID] = report
		if host.Name == host.ID {
			host.Name = clean(c.request.GetReport().GetName())
		}
	}
	for _, entry := range c.request.GetEntries() {
		if entry.GetSequence() <= host.Applied {
			continue
		}
		if !understood(entry) {
			// The first release takes any reply to mean that all of its entries were taken.
			if c.reply.Objection = pb.ExchangeResponse_OBJECTION_NOT_UNDERSTOOD; c.request.GetSender() == nil {
				c.reply, c.err = nil, errNotUnderstood
			}
			break
		}
		// What can never be used is passed over, as an error would only block the queue.
		host.Applied = entry.GetSequence()
		if eventName.MatchString(entry.GetEvent().GetEvent()) || entry.GetEvent() == nil && link.Shareable(entry.GetAccount()) {
			arrivals = append(arrivals, arrival{entry, b.place(c, entry), c})
		}
	}
	return arrivals
}

// place dates an entry by the database's clock. A host reckons that from its
// answers, and errs early. Failing that, only the entry's age is believed.
func (b *batch) place(c *call, entry *pb.Entry) moment {
	host, sender, sent := c.host, c.request.GetSender(), b.Now
	if reckoned := link.Time(sender.GetFleetNow()); !reckoned.IsZero() {
		sent = link.Sooner(sent, reckoned.Add(usualDelay))
	}
	at := sent.Add(-max(0, c.request.GetNow().AsTime().Sub(entry.GetTime().AsTime())))
	// A try is better dated late, after what its host has just been told. An order says what its host had seen.
	reckoned, isOrder := link.Time(entry.GetFleetTime()), entry.GetOrder() != nil && !entry.GetOrder().GetUnlock()
	switch {
	case reckoned.IsZero():
	case isOrder:
		at = link.Sooner(reckoned, b.Now)
	default:
		at = link.Sooner(link.Sooner(link.Later(at, reckoned), reckoned.Add(usualDelay)), b.Now)
	}
	if host.Latest = link.Sooner(host.Latest, b.Now); !isOrder && host.Latest.Sub(at) < longestSlip {
		at = link.Later(at, host.Latest)
		host.Latest = at
	}
	rank := b.rank - b.Now.Sub(at).Microseconds()
	if entry.GetRank() != 0 {
		rank = entry.GetRank() + max(0, at.Sub(reckoned).Microseconds())
	}
	seen := max(entry.GetSeenRank(), entry.GetSeen().AsTime().UnixMicro())
	// A host that has restarted since reckons nothing, but its entries still show how far ranks had come.
	if host.Administrator {
		b.reach(max(entry.GetRank(), seen))
	}
	return moment{
		at: at, now: b.Now, rank: max(rank, seen), rankNow: b.rank, seen: link.Time(entry.GetSeen()),
		host: host.ID, sequence: entry.GetSequence(), again: entry.GetAgain(), unaware: sender == nil,
	}
}

func (h *Hub) applyAll(b *batch, arrivals []arrival) (err error) {
	if len(arrivals) == 0 {
		return nil
	}
	policy := h.currentPolicy().Policy
	for i := 0; err == nil && i < len(arrivals); i++ {
		err = h.apply(b, policy, arrivals[i])
	}
	return err
}

func (h *Hub) apply(b *batch, policy *enforce.Policy, entry arrival) error {
	a, host := b.accounts[entry.GetAccount()], entry.call.host
	switch what := entry.GetWhat().(type) {
	case *pb.Entry_Failures:
		if a.fail(what.Failures, lockRules(policy, a.GetAccount(), what.Failures, b.Now), entry.moment) {
			b.log(lockEvent(a, host))
		}
	case *pb.Entry_Success:
		a.succeed(what.Success, entry.moment)
	case *pb.Entry_Sighting:
		a.sight(what.Sighting, entry.moment)
	case *pb.Entry_Order:
		if host.Administrator {
			b.noteOvertaken(entry, a.obey(what.Order, entry.moment)...)
		} else {
			b.noteOvertaken(entry, "the hub does not know this host as an administrator's")
		}
	case *pb.Entry_SecondFactor:
		return b.offerFactor(a, entry)
	case *pb.Entry_SpentCode:
		a.noteSpent(what.SpentCode, entry.moment)
	case *pb.Entry_DeadPasswords:
		return h.bury(b, a.GetAccount(), what.DeadPasswords)
	case *pb.Entry_Event:
		event := hostEvent(what.Event, host, entry.at)
		if b.log(event); event.Event == store.EventAccountDeleted {
			b.Statuses[store.StatusKey{Account: event.Account, HostID: host.ID}] = nil
		}
	case *pb.Entry_Standing:
		if status := what.Standing; entry.unaware && link.Spreads(status.GetDisabledReason(), status.GetDirectory()) {
			a.sight(&pb.Sighting{Lapse: &pb.Lapse{Rule: status.GetDisabledReason(), At: link.Stamp(entry.at)}}, entry.moment)
		}
		return b.putStatus(store.StatusKey{Account: a.GetAccount(), HostID: host.ID}, what.Standing)
	}
	return nil
}

// noteOvertaken tells the trail and the host. What a host brings when it joins is undated, and meant to yield.
func (b *batch) noteOvertaken(entry arrival, details ...string) {
	for _, detail := range details {
		if entry.GetTime().GetSeconds() == 0 {
			continue
		}
		b.log(store.Event{Event: store.EventOrderOvertaken, Account: entry.GetAccount(), Host: entry.call.host.Name, Detail: detail})
		if reply := entry.call.reply; reply != nil {
			reply.Overtaken = append(reply.Overtaken, &pb.Overtaken{Account: entry.GetAccount(), Detail: detail})
		}
	}
}

func lockEvent(a *account, host *store.Host) store.Event {
	tally := link.CountOf(a.SharedAccount).Tally
	return store.Event{
		Time: tally.LockedAt, Event: store.EventLocked, Account: a.GetAccount(), Host: host.Name,
		Rules: []string{enforce.RuleLockAfter}, Detail: link.LockEnd(tally),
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

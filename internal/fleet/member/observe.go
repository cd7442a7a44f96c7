package member

import (
	"hash/fnv"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Observe is part of ledger.Fleet. It goes by what changed, so no command can forget to report.
func (l *uplink) Observe(a *ledger.Account, change func(*ledger.Account) error) error {
	before, logged := a.Record, len(a.Events())
	before.Attested = maps.Clone(before.Attested)
	if err := change(a); err != nil {
		return err
	}
	events := a.Events()[logged:]
	order := orderBetween(before, a, events)
	if order.GetUnlock() {
		a.Fleet.Waived = link.Later(a.Now, before.Lockout.Main.LockedAt)
	}
	if l.identity.Load().Administrator && proto.Size(order) > 0 {
		tell(a, laneOrders, &pb.Entry{What: &pb.Entry_Order{Order: order}})
	}
	tellTries(a, before.Lockout.Main, events)
	if !a.Record.LastLogin.Equal(before.LastLogin) || !a.Record.Password.SetAt.Equal(before.Password.SetAt) {
		tellSighting(a)
	}
	if a.HistoryChanged() {
		if err := tellDeadPasswords(a); err != nil {
			return err
		}
	}
	l.tellStanding(a)
	return nil
}

func orderBetween(before enforce.Record, a *ledger.Account, events []store.Event) *pb.Order {
	order, departed, forCause := &pb.Order{Enable: !a.Record.Reopened.Equal(before.Reopened)}, false, false
	for _, event := range events {
		switch event.Event {
		case store.EventUnlocked:
			order.Unlock = true
		case store.EventDisabled:
			order.Disable = orderedReason(&a.Record)
		case store.EventDeparted:
			departed, forCause = true, event.Detail == store.DetailForCause
		case store.EventExpire:
			order.Compromised = slices.Contains(event.Rules, string(enforce.DemandCompromised))
		}
	}
	if departed || !a.Record.Ends.Equal(before.Ends) {
		order.Ending = &pb.Order_Ending{Ends: link.Stamp(a.Record.Ends), Leaves: link.Stamp(a.Leaves), ForCause: forCause}
	}
	// This host had it disabled already, but others may not.
	if departed && (enforce.Deadline{Due: a.Record.Ends}).Passed(a.Now) && a.Disabled() {
		order.Disable = enforce.ByDeparture
	}
	if !maps.EqualFunc(before.Attested, a.Record.Attested, time.Time.Equal) {
		order.Attested = attested(&a.Record)
	}
	return order
}

// orderedReason is empty unless a person, and not a rule, disabled the account.
func orderedReason(record *enforce.Record) string {
	if d := record.Disabled; d != nil && (d.Reason == enforce.ByAdministrator || d.Reason == enforce.ByDeparture) {
		return d.Reason
	}
	return ""
}

func attested(record *enforce.Record) map[string]*timestamppb.Timestamp {
	stamps := map[string]*timestamppb.Timestamp{}
	for duty, at := range record.Attested {
		stamps[string(duty)] = link.Stamp(at)
	}
	return stamps
}

// tellTries reports only the main tally. The others keep outsiders from locking
// an owner out, and to this host another host is an outsider.
func tellTries(a *ledger.Account, before enforce.Tally, events []store.Event) {
	switch after := a.Record.Lockout.Main; {
	case after.Failures > before.Failures:
		tell(a, laneTries, failures(a, after.Failures-before.Failures, after.Unprivileged > before.Unprivileged))
		// The hub writes the fleet's one event for this lock.
		for i := range events {
			events[i].Private = events[i].Private || events[i].Event == store.EventLocked
		}
	case after.Failures < before.Failures:
		onlyUnprivileged := after.Failures > 0 || before.Unprivileged == before.Failures
		tell(a, laneTries, &pb.Entry{What: &pb.Entry_Success{Success: &pb.Success{Unprivileged: onlyUnprivileged}}})
	case after.Locked(a.Now) && slices.ContainsFunc(events, func(e store.Event) bool { return e.Event == store.EventLoginRefused }):
		// The right password makes the same work for the hub as a wrong one, and so takes as long.
		tell(a, laneTries, failures(a, 0, false))
	}
}

func failures(a *ledger.Account, count int, unprivileged bool) *pb.Entry {
	told := &pb.Failures{Count: uint32(count), Unprivileged: unprivileged} //nolint:gosec // a count
	if !a.Rules.Audit {
		told.LockAfter, told.LockFor = uint32(a.Rules.LockAfter.Value), durationpb.New(a.Rules.LockFor.Value) //nolint:gosec // a policy's figure
	}
	return &pb.Entry{What: &pb.Entry_Failures{Failures: told}}
}

func tellSighting(a *ledger.Account) {
	sighting := &pb.Sighting{LastLogin: link.Stamp(a.Record.LastLogin)}
	if a.Directory && a.Record.Password.Origin != "" {
		sighting.PasswordSet = link.Stamp(a.Record.Password.SetAt)
	}
	tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Sighting{Sighting: sighting}})
}

// tellStanding leaves out what the hub knows better, which is also what changes often.
func (l *uplink) tellStanding(a *ledger.Account) {
	lockout := a.Record.Lockout
	a.Record.Lockout = enforce.Lockout{}
	status := l.Describe(a)
	a.Record.Lockout, status.LastLogin = lockout, nil
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(status) // pack reports an error
	if sum := checksum(encoded); sum != a.Fleet.Standing {
		a.Fleet.Standing = sum
		tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Standing{Standing: status}})
	}
}

// checksum is 0 for nothing.
func checksum(data []byte) uint64 {
	if len(data) == 0 {
		return 0
	}
	sum := fnv.New64a()
	_, _ = sum.Write(data)
	return sum.Sum64()
}

// introduce tells the hub what this host knew of an account before it was
// shared. It returns the entries that the hub's state can't include yet.
func (l *uplink) introduce(a *ledger.Account) (tries []*pb.Entry, err error) {
	// A host that rejoins has the fleet's own count, which must not be added to itself.
	rejoined := a.Fleet != nil && a.Fleet.Fleet == l.fleetID
	if !rejoined {
		a.Fleet = &store.Adopted{Fleet: l.fleetID}
	}
	a.Fleet.Host, a.Fleet.Standing, a.Fleet.State = l.hostID, 0, 0
	known := a.FirstHand()
	if tally := known.Lockout.Main; tally.Failures > 0 && !rejoined {
		tries = append(tries, failures(a, tally.Failures, tally.Unprivileged == tally.Failures))
		tries[0].Time = link.Stamp(tally.LockedAt)
		tell(a, laneTries, tries[0])
	}
	tellSighting(a)
	if l.identity.Load().Administrator {
		tellPastOrders(a, &known)
	}
	return tries, tellDeadPasswords(a)
}

func tellPastOrders(a *ledger.Account, record *enforce.Record) {
	if reason := orderedReason(record); reason != "" {
		tell(a, laneOrders, &pb.Entry{Time: link.Stamp(record.Disabled.At), What: &pb.Entry_Order{Order: &pb.Order{Disable: reason}}})
	}
	order := &pb.Order{Attested: attested(record)}
	if !record.Ends.IsZero() {
		order.Ending = &pb.Order_Ending{Ends: link.Stamp(record.Ends), Leaves: link.Stamp(a.Leaves)}
	}
	// Its time is not known, so it yields to any order that the fleet has.
	if proto.Size(order) > 0 {
		tell(a, laneOrders, &pb.Entry{Time: timestamppb.New(time.Unix(0, 0)), What: &pb.Entry_Order{Order: order}})
	}
}

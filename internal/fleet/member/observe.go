package member

import (
	"bytes"
	"errors"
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
	sealedFactor, wasEnrolled := a.SecondFactor, a.Standing.Enrolled
	factor, _ := a.Enrolment() // whatever needs it reports the damage
	if err := change(a); err != nil {
		return err
	}
	events := a.Events()[logged:]
	order := orderBetween(before, a, events)
	if order.GetUnlock() {
		a.Fleet.Waived = link.Later(a.Now, before.Lockout.Main.LockedAt)
	}
	if l.identity.Load().Administrator && proto.Size(order) > 0 {
		l.tellOrder(a, order)
	}
	l.tellTries(a, before.Lockout.Main, events)
	loggedIn := !a.Record.LastLogin.Equal(before.LastLogin)
	if a.Fleet.Stranger = a.Fleet.Stranger && !loggedIn; loggedIn || !a.Record.Password.SetAt.Equal(before.Password.SetAt) {
		l.tellSighting(a)
	}
	var err error
	if removed := hasEvent(events, store.EventMFARemoved); removed || !bytes.Equal(sealedFactor, a.SecondFactor) {
		err = l.observeFactor(a, factor, wasEnrolled, removed)
	}
	if a.HistoryChanged() {
		err = errors.Join(err, l.tellDeadPasswords(a))
	}
	return err
}

func hasEvent(events []store.Event, name string) bool {
	return slices.ContainsFunc(events, func(e store.Event) bool { return e.Event == name })
}

// tellOrder makes what was done here the fleet's, so that a later order from elsewhere replaces it.
func (l *uplink) tellOrder(a *ledger.Account, order *pb.Order) {
	if order.GetDisable() != "" {
		order.Reason, a.Fleet.Disabled = a.DisabledNote, a.Record.Disabled.At
	}
	if order.GetEnding() != nil {
		a.Fleet.Ends = a.Record.Ends
	}
	l.tell(a, laneOrders, &pb.Entry{What: &pb.Entry_Order{Order: order}})
}

func orderBetween(before enforce.Record, a *ledger.Account, events []store.Event) *pb.Order {
	order, departed, forCause := &pb.Order{Enable: !a.Record.Reopened.Equal(before.Reopened)}, false, false
	for _, event := range events {
		switch event.Event {
		case store.EventUnlocked:
			order.Unlock = true
		case store.EventEnabled:
			order.Enable = true
		case store.EventDisabled:
			order.Disable = orderedReason(&a.Record)
		case store.EventDeparted:
			departed, forCause = true, event.Detail == store.DetailForCause
		case store.EventExpire:
			order.Compromised = slices.Contains(event.Rules, string(enforce.DemandCompromised))
		}
	}
	if cancelled := hasEvent(events, store.EventDepartureCancelled); departed || cancelled || !a.Record.Ends.Equal(before.Ends) {
		order.Ending = &pb.Order_Ending{Ends: link.Stamp(a.Record.Ends), Leaves: link.Stamp(a.Leaves), ForCause: forCause, Cancelled: cancelled}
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
func (l *uplink) tellTries(a *ledger.Account, before enforce.Tally, events []store.Event) {
	switch after := a.Record.Lockout.Main; {
	case after.Failures > before.Failures:
		l.tell(a, laneTries, failures(a, after.Failures-before.Failures, after.Unprivileged > before.Unprivileged))
		// The hub writes the fleet's one event for this lock.
		for i := range events {
			events[i].Private = events[i].Private || events[i].Event == store.EventLocked
		}
	case after.Failures < before.Failures:
		onlyUnprivileged := after.Failures > 0 || before.Unprivileged == before.Failures
		l.tell(a, laneTries, &pb.Entry{What: &pb.Entry_Success{Success: &pb.Success{Unprivileged: onlyUnprivileged}}})
	case after.Locked(a.Now) && hasEvent(events, store.EventLoginRefused):
		// The right password makes the same work for the hub as a wrong one, and so takes as long.
		l.tell(a, laneTries, failures(a, 0, false))
	}
}

func failures(a *ledger.Account, count int, unprivileged bool) *pb.Entry {
	told := &pb.Failures{Count: uint32(count), Unprivileged: unprivileged} //nolint:gosec // a count
	rules := a.Rules.Enforced()
	told.LockAfter, told.LockFor = uint32(rules.LockAfter.Value), durationpb.New(rules.LockFor.Value) //nolint:gosec // a policy's limit
	for _, limit := range rules.LockLimits() {
		told.Limits = append(told.Limits, &pb.Failures_Limit{After: uint32(limit.After), Window: durationpb.New(limit.Window)}) //nolint:gosec // the same
	}
	return &pb.Entry{What: &pb.Entry_Failures{Failures: told}}
}

func (l *uplink) tellSighting(a *ledger.Account) {
	sighting := &pb.Sighting{LastLogin: link.Stamp(a.Record.LastLogin), Lapse: lapseOf(a)}
	if a.Directory && a.Record.Password.Origin != "" {
		sighting.PasswordSet = link.Stamp(a.Record.Password.SetAt)
	}
	l.tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Sighting{Sighting: sighting}})
}

// lapseOf is nil unless one of this host's own rules has disabled the account.
func lapseOf(a *ledger.Account) *pb.Lapse {
	if d := a.Record.Disabled; a.Disabled() && link.Spreads(d.Reason, a.Directory) && !d.At.Equal(a.Fleet.Lapse) {
		return &pb.Lapse{Rule: d.Reason, At: link.Stamp(d.At)}
	}
	return nil
}

// Report is part of ledger.Reporter. It leaves out what the hub knows better, which is also what changes often.
func (l *uplink) Report(a *ledger.Account) {
	lockout := a.Record.Lockout
	a.Record.Lockout = enforce.Lockout{}
	status := l.Describe(a)
	a.Record.Lockout, status.LastLogin = lockout, nil
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(status) // pack reports an error
	if sum := checksum(encoded); sum != a.Fleet.Standing {
		a.Fleet.Standing = sum
		l.tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Standing{Standing: status}})
		if lapseOf(a) != nil {
			l.tellSighting(a)
		}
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
		a.Fleet = &store.Adopted{Fleet: l.fleetID, Stranger: a.Record.LastLogin.IsZero()}
	}
	a.Fleet.Host, a.Fleet.Standing, a.Fleet.State = l.hostID, 0, 0
	a.Fleet.Epoch, a.Fleet.Offered = l.marks.epoch.Load(), ""
	known := a.FirstHand()
	if tally := known.Lockout.Main; tally.Failures > 0 && !rejoined {
		tries = append(tries, failures(a, tally.Failures, tally.Unprivileged == tally.Failures))
		tries[0].Time = link.Stamp(tally.LockedAt)
		l.tell(a, laneTries, tries[0])
	}
	l.tellSighting(a)
	if l.identity.Load().Administrator {
		l.tellPastOrders(a, &known)
	}
	return tries, l.tellDeadPasswords(a)
}

func (l *uplink) tellPastOrders(a *ledger.Account, record *enforce.Record) {
	if reason := orderedReason(record); reason != "" {
		l.tell(a, laneOrders, &pb.Entry{Time: link.Stamp(record.Disabled.At), What: &pb.Entry_Order{Order: &pb.Order{Disable: reason, Reason: a.DisabledNote}}})
	}
	order := &pb.Order{Attested: attested(record)}
	if !record.Ends.IsZero() {
		order.Ending = &pb.Order_Ending{Ends: link.Stamp(record.Ends), Leaves: link.Stamp(a.Leaves)}
	}
	// Its time is not known, so it yields to any order that the fleet has.
	if proto.Size(order) > 0 {
		l.tell(a, laneOrders, &pb.Entry{Time: timestamppb.New(time.Unix(0, 0)), What: &pb.Entry_Order{Order: order}})
	}
}

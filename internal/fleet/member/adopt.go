package member

import (
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// Below UID_MIN are system accounts, and so is nobody.
	firstPersonUID = 1000
	nobodyUID      = 65534
	// clockDoubt is how far apart this host's and a hub's clock may plausibly be.
	clockDoubt = time.Minute
)

// byFleet is the origin of what this host does because another host did.
var byFleet = store.Origin{Actor: "(fleet)"}

func isShared(id accounts.Identity, policy *enforce.Policy) bool {
	return id.UID >= firstPersonUID && id.UID != nobodyUID && link.Shareable(id.Name) &&
		policy.Site.InFleet(enforce.Account{Name: id.Name, Groups: id.Groups})
}

// Adopt is part of ledger.Fleet.
func (l *uplink) Adopt(ctx context.Context, a *ledger.Account) (err error) {
	if a.Shared = isShared(a.Identity, a.Policy); !a.Shared {
		if a.Fleet != nil && a.Fleet.Host == l.hostID {
			a.Fleet.Host = ""
			tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Standing{Standing: &pb.Status{}}})
		}
		return nil
	}
	var unsent []*pb.Entry
	if a.Fleet == nil || a.Fleet.Host != l.hostID {
		if unsent, err = l.introduce(a); err != nil {
			return err
		}
	}
	row, err := l.Ledger.Store.Shared(ctx, a.Name)
	if err == nil && len(row.State) > 0 && checksum(row.State) != a.Fleet.State {
		err = l.adoptStored(ctx, a, unsent)
	}
	l.checkDeadlines(a)
	return err
}

func (l *uplink) adoptStored(ctx context.Context, a *ledger.Account, unsent []*pb.Entry) error {
	stored, queued, err := l.Ledger.Store.SharedAndQueued(ctx, a.Name)
	if err != nil {
		return err
	}
	state, err := link.Decode(a.Name, stored)
	if err != nil {
		return err
	}
	for _, row := range queued {
		if entry := (&pb.Entry{}); row.Lane == laneTries && proto.Unmarshal(row.Entry, entry) == nil {
			unsent = append(unsent, entry)
		}
	}
	a.Fleet.State = checksum(stored)
	adoptUnlock(a, state)
	adoptTally(a, state, unsent)
	adoptFacts(a, state)
	// An order from here is on its way, and the state will change again when it arrives.
	if !slices.ContainsFunc(queued, func(row store.Outgoing) bool { return row.Lane == laneOrders }) {
		adoptEnding(a, state)
		adoptAccess(a, state)
		err = adoptCompromise(a, state)
	}
	a.Resettle()
	return err
}

// isNew moves a mark, and reports whether the order at that time has yet to act.
func isNew(mark *time.Time, ordered time.Time) bool {
	if !ordered.After(*mark) {
		return false
	}
	*mark = ordered
	return true
}

// logAdopted writes to this host's trail alone: the fleet's has the original.
func logAdopted(a *ledger.Account, event store.Event) {
	event.Origin, event.Private = byFleet, true
	a.Log(event)
}

func adoptUnlock(a *ledger.Account, state *pb.SharedAccount) {
	if !isNew(&a.Fleet.Unlock, link.Time(state.GetUnlocked())) {
		return
	}
	lockout := &a.Record.Lockout
	wasLocked := lockout.Total(a.Now).Locked(a.Now)
	for _, tally := range []*enforce.Tally{&lockout.Main, &lockout.Local, &lockout.Familiar} {
		if tally.LockedAt.Sub(a.Fleet.Unlock) < clockDoubt {
			*tally = enforce.Tally{}
		}
	}
	if wasLocked && !lockout.Total(a.Now).Locked(a.Now) {
		logAdopted(a, store.Event{Event: store.EventUnlocked})
	}
}

// adoptTally takes the hub's count, plus the tries that it has not heard of.
func adoptTally(a *ledger.Account, state *pb.SharedAccount, unsent []*pb.Entry) {
	tally, own := link.Tally(state), &a.Record.Lockout.Main
	// Root here has lifted this lock, so until it ends the host counts by itself.
	if tally.Locked(a.Now) && !tally.LockedAt.After(a.Fleet.Waived) {
		return
	}
	rules := link.LockRules(a.Rules.LockAfter.Value, a.Rules.LockFor.Value)
	for _, entry := range unsent {
		at := link.Time(entry.GetTime())
		if entry.GetSuccess() != nil {
			link.Succeed(&tally, entry.GetSuccess(), at)
		} else if at.After(a.Fleet.Waived) && at.After(a.Fleet.Unlock) {
			link.Count(&tally, entry.GetFailures(), rules, at)
		}
	}
	switch {
	case own.Locked(a.Now) && !outlasts(tally, *own):
		// A lock's notice may have included tries that were still queued here, so the count can fall.
		if tally.Locked(a.Now) || tally.Failures > own.Failures {
			own.Failures, own.Unprivileged = tally.Failures, tally.Unprivileged
		}
		return
	case tally.Locked(a.Now) && !own.Locked(a.Now):
		logAdopted(a, store.Event{Event: store.EventLocked, Rules: []string{"lock_after"}, Detail: link.LockEnd(tally), AuditMode: a.Rules.Audit})
	}
	*own = tally
}

func outlasts(tally, lock enforce.Tally) bool {
	return !tally.LockedAt.IsZero() && !lock.Until.IsZero() && (tally.Until.IsZero() || tally.Until.After(lock.Until))
}

func adoptFacts(a *ledger.Account, state *pb.SharedAccount) {
	a.Record.LastLogin = link.Later(a.Record.LastLogin, link.Time(state.GetLastLogin()))
	for duty, stamp := range state.GetAttested() {
		if at := link.Time(stamp); at.After(a.Record.Attested[enforce.Duty(duty)]) {
			if a.Record.Attested == nil {
				a.Record.Attested = map[enforce.Duty]time.Time{}
			}
			a.Record.Attested[enforce.Duty(duty)] = at
		}
	}
	// A directory has one password for all hosts, so a change anywhere counts here.
	if set := link.Time(state.GetPasswordSet()); a.Directory && set.After(a.Record.Password.SetAt) {
		demands := a.Record.Password.Demands
		maps.DeleteFunc(demands, func(demand enforce.Demand, ordered time.Time) bool {
			return demand != enforce.DemandExpired && demand != enforce.DemandCompromised || ordered.Before(set)
		})
		a.Record.Password = enforce.Password{SetAt: set, Demands: demands}
	}
}

func adoptEnding(a *ledger.Account, state *pb.SharedAccount) {
	if !isNew(&a.Fleet.Ending, link.Time(state.GetEndingOrdered())) {
		return
	}
	ends, own := link.Time(state.GetEnding().GetEnds()), a.Record.Ends
	// An earlier date that was set on this host stays.
	setHere := !own.IsZero() && !own.Equal(a.Fleet.Ends)
	if a.Fleet.Ends = ends; ends.Equal(own) || setHere && (ends.IsZero() || own.Before(ends)) {
		return
	}
	a.Record.Ends, a.Leaves = ends, time.Time{}
	// The passwords that the person knew here get their time from when this host hears of it.
	if leaves := link.Time(state.GetEnding().GetLeaves()); !leaves.IsZero() {
		a.Leaves = link.Later(leaves, a.Now)
	}
	if ends.IsZero() {
		logAdopted(a, store.Event{Event: store.EventAccountUpdated, Detail: "no end date"})
	} else {
		logAdopted(a, store.Event{Event: store.EventDeparted, Detail: "access ends " + ends.Format(time.RFC3339)})
	}
}

func adoptAccess(a *ledger.Account, state *pb.SharedAccount) {
	at, record := link.Time(state.GetAccessOrdered()), &a.Record
	switch {
	case !isNew(&a.Fleet.Access, at):
	case state.GetDisabled() != "":
		if orderedReason(record) == "" {
			record.Disabled = &enforce.Disablement{At: at, Reason: state.GetDisabled()}
			logAdopted(a, store.Event{Event: store.EventDisabled})
		}
	case record.Disabled != nil && record.Disabled.At.Sub(at) < clockDoubt:
		record.Reopen(a.Now)
		logAdopted(a, store.Event{Event: store.EventEnabled})
	default:
		record.Reopened = link.Later(record.Reopened, at)
	}
}

func adoptCompromise(a *ledger.Account, state *pb.SharedAccount) error {
	at := link.Time(state.GetCompromised())
	if !isNew(&a.Fleet.Compromise, at) || !a.Standing.HasPassword || a.Record.Password.SetAt.After(at) {
		return nil
	}
	a.Flag(enforce.DemandCompromised, a.Now, byFleet)
	return a.MarkCompromised()
}

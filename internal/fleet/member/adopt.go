package member

import (
	"cmp"
	"context"
	"errors"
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
	if a.InFleet = isShared(a.Identity, a.Policy); !a.InFleet {
		if a.Fleet != nil && a.Fleet.Host == l.hostID {
			a.Fleet.Host = ""
			l.tell(a, laneFacts, &pb.Entry{What: &pb.Entry_Standing{Standing: &pb.Status{}}})
		}
		return nil
	}
	var unsent []*pb.Entry
	if a.Fleet == nil || a.Fleet.Host != l.hostID {
		if unsent, err = l.introduce(a); err != nil {
			return err
		}
	}
	if err := l.followEpoch(a); err != nil {
		return err
	}
	row, err := l.Ledger.Store.Shared(ctx, a.Name)
	if err == nil && len(row.State) > 0 && checksum(row.State) != a.Fleet.State {
		err = l.adoptStored(ctx, a, unsent)
	}
	l.checkDeadlines(a)
	return errors.Join(err, l.offerOwn(a))
}

// followEpoch tells a database that was rolled back the facts that the queue may no longer hold.
func (l *uplink) followEpoch(a *ledger.Account) error {
	epoch := l.marks.epoch.Load()
	if max(epoch, 1) == max(a.Fleet.Epoch, 1) {
		return nil
	}
	a.Fleet.Epoch, a.Fleet.Standing, a.Fleet.Offered = epoch, 0, ""
	l.tellSighting(a)
	return l.tellDeadPasswords(a)
}

// An adoption merges a hub's state into an account.
type adoption struct {
	*ledger.Account
	state *pb.SharedAccount
	// unsent are this host's entries that the state does not include.
	unsent []*pb.Entry
	ahead  time.Duration
	// rank is the fleet's now, or 0 if that is not known.
	rank      int64
	ownUnlock bool
}

// onOwnClock is never in the future, as a stamp can be.
func (d *adoption) onOwnClock(stamp time.Time) time.Time {
	return link.Sooner(stamp.Add(d.ahead), d.Now)
}

// noLaterThanGiven is onOwnClock for an order that opens an account, and so must undo nothing
// that came after it. Its stamp is too late if the database's clock has been set back.
func (d *adoption) noLaterThanGiven(kind string) time.Time {
	byStamp := d.onOwnClock(link.Time(link.Ordered(d.state, kind)))
	if d.rank == 0 {
		return byStamp
	}
	return link.Sooner(byStamp, time.UnixMicro(d.Now.UnixMicro()-d.rank+link.Rank(d.state, kind)))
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
	d := &adoption{Account: a, state: state, unsent: unsent, ahead: l.ahead(), rank: l.rankNow()}
	d.ownUnlock = state.GetGivenBy()[link.KindUnlock] == l.hostID && !l.isCopy()
	for _, row := range queued {
		if entry := (&pb.Entry{}); row.Sequence > state.GetAcknowledged() && proto.Unmarshal(row.Entry, entry) == nil {
			d.unsent = append(d.unsent, entry)
		}
	}
	a.Fleet.State, a.Fleet.Rank = checksum(stored), max(a.Fleet.Rank, link.HighestRank(state))
	d.unlock()
	d.count()
	d.facts()
	// While an order from here is on its way, the hub has yet to say which is the later.
	onItsWay := func(is func(*pb.Entry) bool) bool { return !l.isCopy() && slices.ContainsFunc(d.unsent, is) }
	if !onItsWay(func(e *pb.Entry) bool {
		o := e.GetOrder()
		return o.GetEnable() || o.GetDisable() != "" || o.GetEnding() != nil
	}) {
		d.ending()
		d.access()
		d.lapse()
	}
	if !onItsWay(func(e *pb.Entry) bool { return e.GetSecondFactor().GetReplace() }) {
		err = adoptFactor(a, state)
	}
	err = errors.Join(err, d.compromise())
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

func (d *adoption) facts() {
	record := &d.Record
	record.LastLogin = link.Later(record.LastLogin, link.Time(d.state.GetLastLogin()))
	for duty, stamp := range d.state.GetAttested() {
		if at := link.Time(stamp); at.After(record.Attested[enforce.Duty(duty)]) {
			if record.Attested == nil {
				record.Attested = map[enforce.Duty]time.Time{}
			}
			record.Attested[enforce.Duty(duty)] = at
		}
	}
	// A directory has one password for all hosts, so a change anywhere counts here.
	set := link.Time(d.state.GetPasswordSet())
	if d.Directory && set.After(record.Password.SetAt) {
		demands := record.Password.Demands
		maps.DeleteFunc(demands, func(demand enforce.Demand, ordered time.Time) bool {
			return demand != enforce.DemandExpired && demand != enforce.DemandCompromised || ordered.Before(set)
		})
		record.Password = enforce.Password{SetAt: set, Demands: demands}
	} else if d.passwordIsUndated() && d.Fleet.Stranger && !set.IsZero() {
		record.Password.SetAt = set
	}
}

// passwordIsUndated means that its date is only when this host first met the account.
func (d *adoption) passwordIsUndated() bool {
	return d.Directory && d.Record.Password.Origin == "" && d.Record.Password.SetAt.Equal(d.Record.FirstSeen)
}

func (d *adoption) ending() {
	a, ending := d.Account, d.state.GetEnding()
	if !isNew(&a.Fleet.Ending, link.Time(d.state.GetEndingOrdered())) {
		return
	}
	ends, own := link.Time(ending.GetEnds()), a.Record.Ends
	// An earlier date that was set on this host stays.
	setHere := !own.IsZero() && !own.Equal(a.Fleet.Ends)
	if a.Fleet.Ends = ends; ends.Equal(own) || setHere && (ends.IsZero() || own.Before(ends)) {
		return
	}
	if disabled := a.Record.Disabled; disabled != nil && disabled.Reason == enforce.ByDeparture {
		a.Fleet.Disabled = disabled.At
	}
	if ending.GetCancelled() {
		logged := len(a.Events())
		a.CancelDeparture(byFleet)
		for i := range a.Events()[logged:] {
			a.Events()[logged+i].Private = true
		}
	}
	a.SetEnd(ends)
	// The passwords that the person knew here get their time from when this host hears of it.
	if a.Leaves = link.Time(ending.GetLeaves()); !a.Leaves.IsZero() {
		a.Leaves = link.Later(a.Leaves, a.Now)
	}
	if !ends.IsZero() {
		logAdopted(a, store.Event{Event: store.EventDeparted, Detail: "access ends " + ends.Format(time.RFC3339)})
	} else if !ending.GetCancelled() {
		logAdopted(a, store.Event{Event: store.EventAccountUpdated, Detail: "no end date"})
	}
}

func (d *adoption) access() {
	a, record, before := d.Account, &d.Record, d.Fleet.Access
	at := link.Time(d.state.GetAccessOrdered())
	switch disabled := record.Disabled; {
	case !isNew(&a.Fleet.Access, at):
	case d.state.GetDisabled() != "":
		if orderedReason(record) == "" {
			record.Disabled = &enforce.Disablement{At: d.onOwnClock(at), Reason: d.state.GetDisabled()}
			logAdopted(a, store.Event{Event: store.EventDisabled, Detail: d.state.GetDisabledReason()})
		}
		a.Fleet.Disabled, a.DisabledNote = record.Disabled.At, cmp.Or(d.state.GetDisabledReason(), a.DisabledNote)
	// Only what was done on this host alone, and later, outlasts an enable.
	case disabled != nil && (disabled.At.Equal(a.Fleet.Disabled) || disabled.At.Equal(before) || disabled.At.Sub(d.noLaterThanGiven(link.KindAccess)) < clockDoubt):
		record.Reopen(a.Now)
		a.DisabledNote = ""
		logAdopted(a, store.Event{Event: store.EventEnabled})
	default:
		record.Reopened = link.Later(record.Reopened, d.onOwnClock(at))
	}
}

// lapse keeps a host that has never seen the person from starting their time afresh.
func (d *adoption) lapse() {
	a, record, lapse := d.Account, &d.Record, d.state.GetLapse()
	at := link.Time(lapse.GetAt())
	switch {
	case lapse == nil:
		if record.Disabled != nil && record.Disabled.At.Equal(a.Fleet.Lapse) && orderedReason(record) == "" {
			record.Disabled = nil
			logAdopted(a, store.Event{Event: store.EventEnabled, Detail: "it has logged in on another host"})
		}
		a.Fleet.Lapse = time.Time{}
	case record.Disabled != nil || !a.Fleet.Stranger || record.Reopened.After(d.onOwnClock(at)):
	// A local administrator may be this host's only one.
	case !a.Directory && (record.FirstSeen.Before(d.onOwnClock(at)) || a.Rules.Has(enforce.Privileged)):
	case isNew(&a.Fleet.Lapse, at):
		record.Disabled = &enforce.Disablement{At: at, Reason: lapse.GetRule()}
		logAdopted(a, store.Event{Event: store.EventDisabled, Rules: []string{lapse.GetRule()}, Detail: "on another host", AuditMode: a.Rules.Audit})
	}
}

func (d *adoption) compromise() error {
	a, at := d.Account, link.Time(d.state.GetCompromised())
	changedSince := a.Record.Password.SetAt.After(d.onOwnClock(at)) && !d.passwordIsUndated()
	if !isNew(&a.Fleet.Compromise, at) || !a.Standing.HasPassword || changedSince {
		return nil
	}
	a.Flag(enforce.DemandCompromised, a.Now, byFleet)
	return a.MarkCompromised()
}

package member

import (
	"context"
	"errors"
	"slices"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/secondfactor"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// codeWait is how long a login waits for a hub to judge its code.
const codeWait = 1500 * time.Millisecond

// ErrNoHub means that no hub could judge a code.
var ErrNoHub = errors.New("no hub can check the code")

func idOf(enrolment *secondfactor.Enrolment) string {
	if enrolment == nil {
		return ""
	}
	return link.FactorID(enrolment.Seed)
}

// HasHub reports whether a code could be put to a hub.
func (m *Member) HasHub() bool {
	l := m.current()
	return l != nil && l.session.Load().hub != nil
}

// CheckCode has a hub judge a code by the fleet's factor, and use a good one up.
// It returns nil for a wrong code.
func (m *Member) CheckCode(account, code string) (good *pb.SpentCode, recoveryLeft uint32, err error) {
	l := m.current()
	if l == nil {
		return nil, 0, ErrNoHub
	}
	hub := l.session.Load().hub
	if hub == nil {
		return nil, 0, ErrNoHub
	}
	ctx, cancel := context.WithTimeout(context.Background(), codeWait)
	defer cancel()
	reply, err := hub.CheckCode(ctx, &pb.CheckCodeRequest{Account: account, Code: code, Spend: true})
	if err != nil || reply.GetFactor() == "" {
		return nil, 0, ErrNoHub
	}
	return reply.GetGood(), reply.GetRecoveryLeft(), nil
}

// observeFactor tells of a seed that was made or removed, and of a code that was used.
func (l *uplink) observeFactor(a *ledger.Account, before *secondfactor.Enrolment, wasEnrolled, removed bool) error {
	own, err := a.Enrolment()
	switch id := idOf(own); {
	case err != nil:
		return err
	case id != idOf(before) || removed:
		// Here it holds at once, whether or not the fleet follows.
		a.Fleet.Factor = ""
		l.offer(a, id, wasEnrolled || removed)
	case id != "" && id == a.Fleet.Offered:
		spent := &pb.SpentCode{Factor: id, Step: own.LastStep}
		if used := slices.IndexFunc(before.Recovery, func(digest []byte) bool { return !link.Holds(own.Recovery, digest) }); used >= 0 {
			spent.Recovery = before.Recovery[used]
		}
		l.tell(a, laneFacts, &pb.Entry{What: &pb.Entry_SpentCode{SpentCode: spent}})
	}
	return nil
}

// offer waits for a hub that knows of second factors, since the entry would hold up the queue.
func (l *uplink) offer(a *ledger.Account, id string, replace bool) {
	if l.marks.epoch.Load() > 0 {
		a.Fleet.Offered = id
		l.tell(a, laneOrders, &pb.Entry{What: &pb.Entry_SecondFactor{SecondFactor: &pb.SecondFactor{Id: id, Replace: replace}}})
	}
}

// offerOwn is for a seed from before the account was shared, or from the first release.
func (l *uplink) offerOwn(a *ledger.Account) error {
	if a.SecondFactor == nil || a.Fleet.Offered != "" {
		return nil
	}
	own, err := a.Enrolment()
	if err == nil {
		l.offer(a, idOf(own), false)
	}
	return err
}

func (l *uplink) fillFactor(ctx context.Context, account string, factor *pb.SecondFactor) error {
	own, err := l.Ledger.StoredEnrolment(ctx, account)
	if own != nil && idOf(own) == factor.GetId() {
		factor.Seed, factor.LastStep, factor.Recovery = own.Seed, own.LastStep, own.Recovery
	}
	return err
}

func adoptFactor(a *ledger.Account, state *pb.SharedAccount) error {
	knewOne := !a.Fleet.FactorOrdered.IsZero()
	changed := isNew(&a.Fleet.FactorOrdered, link.Time(state.GetFactorOrdered()))
	replaced := isNew(&a.Fleet.FactorReplaced, link.Time(state.GetFactorReplaced()))
	if changed {
		a.Fleet.Factor = state.GetFactor()
	}
	own, err := a.Enrolment()
	switch {
	case own == nil:
	case idOf(own) == state.GetFactor():
		// These were used on other hosts, and must not work here when no hub answers.
		left := slices.DeleteFunc(slices.Clone(own.Recovery), func(digest []byte) bool { return link.Holds(state.GetSpentRecovery(), digest) })
		if len(left) < len(own.Recovery) || state.GetSpentStep() > own.LastStep {
			own.Recovery, own.LastStep = left, max(own.LastStep, state.GetSpentStep())
			a.SetEnrolment(own)
		}
	case replaced && (knewOne || state.GetFactor() != ""):
		a.SetEnrolment(nil)
		a.Fleet.Offered = ""
		logAdopted(a, store.Event{Event: store.EventMFARemoved})
	case changed && !knewOne && state.GetFactor() == "":
		// The hub passed over an offer from a host that had not heard of a removal.
		a.Fleet.Offered = ""
	}
	if changed && a.SecondFactor == nil && a.Fleet.Factor == "" && knewOne {
		a.Record.EnrolBy = time.Time{}
	}
	return err
}

// forgetFactors lets the accounts of a host that has left enrol there, as no hub would check their codes.
func (m *Member) forgetFactors(ctx context.Context) error {
	return m.Ledger.EachBatch(ctx, func(ids []accounts.Identity) error {
		return m.Ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
			if a.EnrolledInFleet() {
				a.Fleet.Factor, a.Fleet.FactorOrdered = "", time.Time{}
			}
			return nil
		})
	})
}

package hub

import (
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// ordersOf is the part of a state that no queue can be relied on to send again.
func ordersOf(s *pb.SharedAccount) *pb.SharedAccount {
	return &pb.SharedAccount{
		Unlocked: s.GetUnlocked(), Compromised: s.GetCompromised(), Attested: s.GetAttested(),
		Disabled: s.GetDisabled(), DisabledReason: s.GetDisabledReason(), AccessOrdered: s.GetAccessOrdered(),
		Ending: s.GetEnding(), EndingOrdered: s.GetEndingOrdered(),
		Factor: s.GetFactor(), FactorHost: s.GetFactorHost(), FactorOrdered: s.GetFactorOrdered(), FactorReplaced: s.GetFactorReplaced(),
		SpentStep: s.GetSpentStep(), SpentRecovery: s.GetSpentRecovery(), GivenBy: s.GetGivenBy(), Ranks: s.GetRanks(), Taken: s.GetTaken(),
	}
}

// takeBack merges the orders of a state that the database once held. The
// later of each kind stays, so copies may come from any hosts, in any order.
func (a *account) takeBack(lost *pb.SharedAccount, now time.Time) {
	before := proto.CloneOf(ordersOf(a.SharedAccount))
	isLater := func(kind string, own **timestamppb.Timestamp) bool {
		ownRank, otherRank := link.Rank(a.SharedAccount, kind), link.Rank(lost, kind)
		winner, loser := link.Time(*own), link.Time(link.Ordered(lost, kind))
		if otherRank > ownRank {
			winner, loser = loser, winner
			a.noteLast(kind, lost.GetGivenBy()[kind], otherRank)
		}
		// If the clock was set back between the two, a host that obeyed the loser would take the winner for old.
		if otherRank != ownRank {
			loser = loser.Add(time.Microsecond)
		}
		*own = link.Stamp(link.Later(winner, loser))
		return otherRank > ownRank
	}
	if isLater(link.KindUnlock, &a.Unlocked) {
		a.recount(moment{now: now}, func(c *link.Count) {
			if at := link.Time(a.GetUnlocked()); !at.Before(c.LockedAt) {
				c.Unlock(at)
			}
		})
	}
	if isLater(link.KindAccess, &a.AccessOrdered) {
		a.Disabled, a.DisabledReason = lost.GetDisabled(), lost.GetDisabledReason()
		if link.Time(a.GetLapse().GetAt()).Before(link.Time(a.GetAccessOrdered())) {
			a.Lapse = nil
		}
	}
	if isLater(link.KindEnding, &a.EndingOrdered) {
		a.Ending = lost.GetEnding()
	}
	isLater(link.KindCompromise, &a.Compromised)
	winner := before
	if isLater(link.KindFactor, &a.FactorOrdered) {
		winner = lost
		a.setFactor(lost.GetFactor(), lost.GetFactorHost())
		a.FactorReplaced = link.Stamp(link.Later(link.Time(a.GetFactorReplaced()), link.Time(lost.GetFactorReplaced())))
	}
	if proto.Equal(winner.GetFactorReplaced(), winner.GetFactorOrdered()) {
		a.FactorReplaced = a.GetFactorOrdered()
	}
	if lost.GetFactor() == a.GetFactor() {
		a.spend(lost.GetSpentStep(), lost.GetSpentRecovery()...)
	}
	a.attest(lost.GetAttested(), now)
	for host, sequence := range lost.GetTaken() {
		a.noteTaken(host, max(sequence, a.GetTaken()[host]))
	}
	// A host passes over a state whose version is below that of its own copy.
	if !proto.Equal(before, ordersOf(a.SharedAccount)) || lost.GetVersion() > a.GetVersion() {
		a.announce(everyHostConfirms)
	}
}

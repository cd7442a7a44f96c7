package hub

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	// lastYear keeps an end date within what a host's records can hold.
	lastYear = 9100
	// mostGivers bounds the hosts whose last order an account remembers.
	mostGivers = 16
)

// isRepeat notes an entry that gives orders, and reports whether it was taken before.
// After a rollback its effect may have come back before the entry does.
func (a *account) isRepeat(m moment) bool {
	if m.host == "" {
		return false
	}
	if m.again && m.sequence <= a.GetTaken()[m.host] {
		return true
	}
	a.noteTaken(m.host, m.sequence)
	return false
}

func (a *account) noteTaken(host string, sequence int64) {
	if a.Taken == nil {
		a.Taken = map[string]int64{}
	}
	if _, known := a.Taken[host]; !known && len(a.Taken) >= mostGivers {
		oldest := slices.Min(slices.Collect(maps.Values(a.Taken)))
		maps.DeleteFunc(a.Taken, func(_ string, other int64) bool { return other == oldest })
	}
	a.Taken[host] = sequence
}

// claim makes the moment's order the last of its kind, unless it came before that.
// Stamps only rise, which is how hosts tell a new order.
func (a *account) claim(m moment, kind string, last **timestamppb.Timestamp) bool {
	if !a.follows(m, kind) {
		return false
	}
	// No host's word puts an order in the future.
	rank, seen := max(min(m.rank, m.rankNow), link.Rank(a.SharedAccount, kind))+1, link.Sooner(m.seen, time.UnixMicro(m.rankNow))
	*last = timestamppb.New(link.Later(m.at, link.Later(seen, link.Time(*last)).Add(time.Microsecond)))
	a.noteLast(kind, m.host, rank)
	return true
}

// noteLast records who gave the last order of a kind, and its rank.
func (a *account) noteLast(kind, host string, rank int64) {
	if a.Ranks == nil {
		a.Ranks = map[string]int64{}
	}
	a.Ranks[kind] = rank
	if delete(a.GivenBy, kind); host == "" {
		return
	}
	if a.GivenBy == nil {
		a.GivenBy = map[string]string{}
	}
	a.GivenBy[kind] = host
}

// obey carries out each part of an order, and describes those that something later has overtaken.
func (a *account) obey(order *pb.Order, m moment) (overtaken []string) {
	if a.isRepeat(m) {
		return nil
	}
	// Even an order that loses is news, since its host must hear what holds instead.
	a.announce(everyHostConfirms)
	if order.GetUnlock() && !a.unlock(m) {
		overtaken = append(overtaken, "unlock came before the lock that holds now")
	}
	if order.GetDisable() != "" && !a.disable(order, m) {
		overtaken = append(overtaken, "disable came before an enable that was given elsewhere")
	}
	if order.GetEnable() && order.GetDisable() == "" && !a.enable(m) {
		overtaken = append(overtaken, "enable came before a disable that was given elsewhere")
	}
	if ending := order.GetEnding(); ending != nil && !a.end(ending, m) {
		overtaken = append(overtaken, "the end date came before a change that was made elsewhere")
	}
	if order.GetCompromised() {
		a.claim(m, link.KindCompromise, &a.Compromised)
	}
	a.attest(order.GetAttested(), m.now)
	return overtaken
}

// The methods below report whether the order holds, if only because a later one says the same.

func (a *account) unlock(m moment) (holds bool) {
	// Failures from before the clock was set back will be dated now, but a fresh unlock still follows them.
	if link.CountOf(a.SharedAccount).Newest().Sub(m.now) > longestSlip && m.now.Sub(m.at) < longestSlip {
		m.at = m.now
	}
	a.recount(m, func(c *link.Count) {
		if m.at.Before(c.LockedAt) {
			holds = !c.Locked(m.now)
		} else if holds = true; a.claim(m, link.KindUnlock, &a.Unlocked) {
			c.Unlock(m.at)
		}
	})
	return holds
}

func (a *account) disable(order *pb.Order, m moment) bool {
	if a.claim(m, link.KindAccess, &a.AccessOrdered) {
		a.Disabled, a.DisabledReason = enforce.ByAdministrator, clean(order.GetReason())
		if order.GetDisable() == enforce.ByDeparture {
			a.Disabled = enforce.ByDeparture
		}
	}
	return a.GetDisabled() != ""
}

func (a *account) enable(m moment) bool {
	if a.claim(m, link.KindAccess, &a.AccessOrdered) {
		a.Disabled, a.DisabledReason, a.Lapse = "", "", nil
		if a.hasEnded(m.at) && a.claim(m, link.KindEnding, &a.EndingOrdered) {
			a.Ending = nil
		}
	}
	return a.GetDisabled() == ""
}

func (a *account) end(ending *pb.Order_Ending, m moment) bool {
	ends := link.Time(ending.GetEnds())
	// Had it come in time, that enable would have withdrawn it.
	reopened := a.GetDisabled() == "" && !a.follows(m, link.KindAccess) &&
		enforce.Deadline{Due: ends}.Passed(link.Time(a.GetAccessOrdered()))
	if !reopened && ends.Year() <= lastYear && a.claim(m, link.KindEnding, &a.EndingOrdered) {
		if a.Ending = ending; ending.GetCancelled() && a.GetDisabled() == enforce.ByDeparture {
			a.enable(m)
		}
	}
	return proto.Equal(a.GetEnding().GetEnds(), ending.GetEnds())
}

func (a *account) attest(told map[string]*timestamppb.Timestamp, now time.Time) {
	for _, duty := range enforce.Duties() {
		done := a.GetAttested()[string(duty)]
		if raise(&done, told[string(duty)], now); done != nil {
			if a.Attested == nil {
				a.Attested = map[string]*timestamppb.Timestamp{}
			}
			a.Attested[string(duty)] = done
		}
	}
}

package ledger

import (
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/marker"
)

// endHorizon is how far ahead an end date is marked. It spares a host with a
// big roster a file for every account.
const endHorizon = 30 * 24 * time.Hour

func (a *Account) marker() marker.Marker {
	m := marker.Marker{UID: a.UID}
	if a.enforcing() {
		m.RemoteLockedUntil = a.lockEnd(enforce.UnknownSource)
		m.LocalLockedUntil = a.lockEnd("")
	}
	switch ends := a.certainEnd(); {
	case a.Disabled():
		m.DisabledFrom = 1
	case !ends.IsZero() && ends.Sub(a.Now) < endHorizon:
		m.DisabledFrom = ends.Unix()
	}
	return m
}

func (a *Account) lockEnd(source string) int64 {
	switch tally := a.Rules.TallyFor(&a.Record.Lockout, source); {
	case !tally.Locked(a.Now):
		return 0
	case tally.Until.IsZero():
		return marker.Endless
	default:
		return tally.Until.Unix() + 1
	}
}

// adoptMarker keeps an account locked or disabled when its record was lost
// with the database.
func (a *Account) adoptMarker() {
	m, found := a.ledger.markers.Get(a.Name)
	if !found || m.UID != a.UID {
		return
	}
	for source, until := range map[string]int64{enforce.UnknownSource: m.RemoteLockedUntil, "": m.LocalLockedUntil} {
		if until > a.Now.Unix() && until > a.lockEnd(source) {
			tally := a.Rules.TallyFor(&a.Record.Lockout, source)
			*tally = enforce.Tally{Failures: a.Rules.LockAfter.Value, LockedAt: a.Now}
			a.FromMarker.Locked = a.Now
			if until != marker.Endless {
				tally.Until = time.Unix(until-1, 0)
			}
		}
	}
	// What the marker says, we had also written to shadow.
	if ends := time.Unix(m.DisabledFrom, 0); a.Shadow != nil && m.DisabledFrom > 0 && a.Shadow.Own.Expire == expiryDay(ends) {
		a.Shadow.Own.Expire = shadow.Empty
	}
	if m.DisabledFrom > a.Now.Unix() {
		if a.Record.Ends.IsZero() || a.Record.Ends.Unix() > m.DisabledFrom {
			a.Record.Ends = time.Unix(m.DisabledFrom, 0)
			a.FromMarker.Ends = a.Record.Ends
		}
	} else if m.DisabledFrom > 0 && !a.Disabled() {
		a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: enforce.ByAdministrator}
		a.FromMarker.Disabled = a.Now
	}
}

// FirstHand is the record without what was taken from a marker. A fleet may
// have that already, or it may have been meant for this host alone.
func (a *Account) FirstHand() enforce.Record {
	record, taken := a.Record, a.FromMarker
	if !taken.Locked.IsZero() && record.Lockout.Main.LockedAt.Equal(taken.Locked) {
		record.Lockout.Main = enforce.Tally{}
	}
	endTaken := !taken.Ends.IsZero() && record.Ends.Equal(taken.Ends)
	if endTaken {
		record.Ends = time.Time{}
	}
	if d := record.Disabled; d != nil && (d.At.Equal(taken.Disabled) || endTaken && d.Reason == enforce.ByDeparture) {
		record.Disabled = nil
	}
	return record
}

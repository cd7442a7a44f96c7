package ledger

import (
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/store"
)

const (
	// shutDay is the expiry date of a disabled account. To some programs 0 means never.
	shutDay = 1
	// contestLasts outlasts the gap between a tool's nightly runs.
	contestLasts = 2 * shadow.Day
)

// followShadow takes in what was done to the entry without us: a hash that was
// set without PAM, or a date that was set with chage.
func (a *Account) followShadow() error {
	// A local account's line may be missing only while someone edits the file.
	if a.Entry == nil {
		if a.Directory {
			a.Shadow = nil
		}
		return nil
	}
	firstSight := a.Shadow == nil
	if firstSight {
		a.Shadow = shadow.NewMirror(*a.Entry)
	}
	if written, _ := a.ledger.written.Load(a.Name); a.Shadow.Intent != nil && written == *a.Shadow.Intent {
		a.Shadow.Seen = *a.Shadow.Intent
	}
	replaced := a.Shadow.Fingerprint
	edits := a.Shadow.Observe(*a.Entry)
	a.noteContest(edits.SetBack)
	switch {
	case edits.NewHash:
		if err := a.followHash(replaced, firstSight); err != nil {
			return err
		}
	case edits.Relocked && a.Entry.LastChange == shadow.DayOf(a.Now):
		// `usermod -p` dates whatever it writes, even a lock or the same hash.
	case edits.Redated && a.Entry.LastChange != 0:
		a.Record.Password.Redate(a.lastChange())
	}
	if (edits.NewHash || edits.Redated) && a.Entry.LastChange == 0 {
		a.Rules.Demand(&a.Record.Password, enforce.DemandExpired, a.Now)
	}
	return nil
}

func (a *Account) lastChange() time.Time {
	if day := a.Entry.LastChange; day > 0 && day != shadow.DayOf(a.Now) {
		return shadow.StartOf(day)
	}
	return a.Now
}

// noteContest logs a program that undoes our limits, once for as long as it keeps on.
func (a *Account) noteContest(setBack []string) {
	maps.DeleteFunc(a.Contested, func(_ string, at time.Time) bool { return a.Now.Sub(at) > contestLasts })
	var fresh []string
	for _, field := range setBack {
		if a.Contested == nil {
			a.Contested = map[string]time.Time{}
		}
		if a.Contested[field].IsZero() {
			fresh = append(fresh, field)
		}
		a.Contested[field] = a.Now
	}
	if len(fresh) > 0 {
		detail := "another program set back " + strings.Join(fresh, ", ") + " in /etc/shadow, where the policy has its own value; see `uwpolicy doctor`"
		a.Log(store.Event{Event: store.EventShadowContested, Detail: detail})
	}
}

// ContestedFields names the fields of shadow that another program has lately set back.
func (a *Account) ContestedFields() []string { return slices.Sorted(maps.Keys(a.Contested)) }

// OwnExpiry says when the administrator's own maximum in shadow expires the password, or is zero.
func (a *Account) OwnExpiry() time.Time {
	if a.Shadow == nil || a.liftsMaximum() {
		return time.Time{}
	}
	return a.Shadow.Own.PasswordExpires()
}

// liftsMaximum keeps PASS_MAX_DAYS from stopping the keys and jobs of an account
// that has no password to change. One that it had disabled before our time stays so.
func (a *Account) liftsMaximum() bool {
	own := a.Shadow.Own
	dead := own.Inactive != shadow.Empty && own.LastChange+own.Max+own.Inactive < shadow.DayOf(a.Record.FirstSeen) && !a.MadeLater
	return !a.Standing.HasPassword && a.enforcing() && !a.Standing.Unwatched && !dead
}

// wantedAgeing is the entry that makes chage and pam_unix agree with us.
func (a *Account) wantedAgeing() shadow.Ageing {
	const none = shadow.Empty
	ours := shadow.Ageing{LastChange: none, Min: none, Max: none, Warn: none, Inactive: none, Expire: none}
	if a.Standing.HasPassword {
		a.mirrorPassword(&ours)
	} else if a.liftsMaximum() {
		ours.Max = shadow.Lifted
	}
	switch ends := a.certainEnd(); {
	case a.Disabled():
		ours.Expire = shutDay
	case !ends.IsZero():
		ours.Expire = expiryDay(ends)
	}
	return a.Shadow.Tighten(ours)
}

func expiryDay(ends time.Time) int { return shadow.DayOf(ends.Add(shadow.Day - time.Second)) }

// certainEnd is the end date, unless the account may be spared as the last
// administrator. Only the daemon can tell that, on the day.
func (a *Account) certainEnd() time.Time {
	if a.IsAdministrator() {
		return time.Time{}
	}
	return a.Rules.End(&a.Record, a.Standing)
}

func (a *Account) mirrorPassword(ours *shadow.Ageing) {
	password, deadline := &a.Record.Password, a.PasswordDeadline()
	ours.Min = a.wantedMinimum(deadline)
	// Expiry in shadow would stop an unattended account's cron jobs and keys.
	if deadline.Due.IsZero() || a.Rules.Unattended(a.Standing) {
		return
	}
	if a.Standing.Unwatched {
		if deadline.Passed(a.Now) {
			ours.LastChange = 0
		}
		return
	}
	own, rules, from := a.Shadow.Own, a.Rules.Enforced(), password.SetAt
	sooner := own.Max != shadow.Empty && own.Max < shadow.Days(deadline.Due.Sub(from))
	switch {
	// Under the true date, the administrator's own maximum could disable the account unwarned.
	case a.isDatedTooLate() && (sooner || !a.enforcing()):
		from = shadow.StartOf(own.LastChange)
	case a.isDatedTooLate() || own.LastChange == shadow.Empty:
		ours.LastChange = shadow.DayOf(from)
	}
	if rules.WarnBefore.InForce() {
		ours.Warn = shadow.Days(rules.WarnBefore.Value)
	}
	if !deadline.Passed(a.Now) {
		ours.Max = max(1, shadow.Days(deadline.Due.Sub(from)))
	} else if rules.MaxAge.InForce() {
		ours.Max = shadow.Days(rules.MaxAge.Value)
	}
	if deadline.Passed(a.Now) && !a.expiresByItself(deadline, ours.Max) {
		ours.LastChange = 0
	}
	// Shadow counts these days from its own expiry, which must not be sooner than ours.
	// An account that has a grace, or that may be the last administrator, must still get in.
	if rules.InactiveAfter.InForce() && !sooner && !a.IsAdministrator() && !a.isHeldOpen() {
		ours.Inactive = shadow.Days(rules.InactiveAfter.Value)
	}
}

// isDatedTooLate reports whether shadow has the date of a later hash of the password.
func (a *Account) isDatedTooLate() bool {
	return a.Shadow.Own.LastChange > shadow.DayOf(a.Record.Password.SetAt)
}

func (a *Account) isHeldOpen() bool {
	return a.Now.Before(a.Record.OpenUntil) || a.Now.Before(a.Record.HeldUntil[enforce.RuleInactiveAfter])
}

// wantedMinimum is 0 where pam_unix must not stand in the way of a change that is due.
func (a *Account) wantedMinimum(deadline enforce.Deadline) int {
	password := &a.Record.Password
	if deadline.Passed(a.Now) || a.enforcing() && (password.IsIssued() || len(password.Demands) > 0) {
		return 0
	}
	ends := a.Rules.Enforced().MinAgeEnds(password, a.Standing, a.Now)
	// Rounded up, part of a day would hold until midnight.
	outlasted := (a.Rules.MinAge.Value%shadow.Day != 0 || a.isDatedTooLate()) && !a.Now.Before(ends)
	if ends.IsZero() || outlasted || a.Standing.Unwatched {
		return shadow.Empty
	}
	return shadow.Days(ends.Sub(password.SetAt))
}

// expiresByItself reports whether shadow, which counts whole days, can be left
// to force the change. With a limit on inactivity it would shut the account out
// instead, which must not hit an administrator or cut a grace short.
func (a *Account) expiresByItself(deadline enforce.Deadline, maxDays int) bool {
	if deadline.Rule != enforce.RuleMaxAge {
		return false
	}
	if own := a.Shadow.Own.PasswordExpires(); !own.IsZero() && shadow.DayOf(a.Now) > shadow.DayOf(own) {
		return true
	}
	spared := a.IsAdministrator() || a.isDatedTooLate() || a.Record.Password.Returned.After(deadline.Due) ||
		deadline.Due.Equal(a.Record.Password.GraceUntil)
	return !spared && a.Entry.LastChange > 0 && shadow.DayOf(a.Now)-a.Entry.LastChange > maxDays
}

// writeShadow can fail without harm: our own module enforces the same, and a
// sweep tries again.
func (l *Ledger) writeShadow(edits map[string]shadow.Edit) {
	if len(edits) == 0 {
		return
	}
	l.beforeWrite()
	made, err := shadow.Rewrite(l.Host.ShadowPath(), edits)
	if err != nil {
		slog.Warn("shadow is out of step", "error", err)
		l.wakeAt(l.Clock.Now().Add(10 * time.Second))
	}
	// The sweep that the new file sets off stores this. It spares each change a second commit.
	for _, name := range made {
		l.written.Store(name, edits[name].To)
	}
}

// removeLeftovers runs once, since only a daemon that died leaves any.
func (l *Ledger) removeLeftovers() {
	if l.tidied.Load() {
		return
	}
	if err := shadow.RemoveLeftovers(l.Host.ShadowPath()); err != nil {
		slog.Warn("a half-written copy of shadow can't be removed", "error", err)
		return
	}
	l.tidied.Store(true)
}

// Enable reopens the account, whoever shut it.
func (a *Account) Enable() {
	a.Record.Reopen(a.Now)
	a.DisabledNote = ""
	if a.Shadow != nil && (enforce.Deadline{Due: a.Shadow.Own.AccountEnds()}).Passed(a.Now) {
		a.Shadow.Own.Expire = shadow.Empty
	}
}

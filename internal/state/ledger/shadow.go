package ledger

import (
	"log/slog"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/history"
)

// shutDay is the expiry date of a disabled account. To some programs 0 means never.
const shutDay = 1

// followShadow takes in what was done to the entry without us: a hash that was
// set around PAM, or a date that was set with chage.
func (a *Account) followShadow() error {
	if a.Entry == nil {
		a.Shadow = nil
		return nil
	}
	firstSight := a.Shadow == nil
	if firstSight {
		a.Shadow = shadow.NewMirror(*a.Entry)
	}
	newHash, redated := a.Shadow.Observe(*a.Entry)
	password := &a.Record.Password
	switch {
	case newHash:
		*password = enforce.Password{SetAt: a.lastChange()}
		a.foundHash = !firstSight
	case redated && a.Entry.LastChange != 0:
		password.Redate(a.lastChange())
	}
	if (newHash || redated) && a.Entry.LastChange == 0 {
		a.Rules.Demand(password, enforce.DemandExpired, a.Now)
	}
	if !newHash {
		return nil
	}
	return a.EditHistory(func(h *history.History) {
		entry := history.Entry{SetAt: a.Now, Crypt: a.Entry.Secret()}
		// Configuration management puts old hashes back.
		entry.Compromised = slices.ContainsFunc(h.Entries, func(old history.Entry) bool { return old.Compromised && old.Crypt == entry.Crypt })
		if entry.Compromised {
			a.Rules.Demand(password, enforce.DemandCompromised, a.Now)
		}
		h.Push(entry)
	})
}

func (a *Account) lastChange() time.Time {
	if day := a.Entry.LastChange; day > 0 && day != shadow.DayOf(a.Now) {
		return shadow.StartOf(day)
	}
	return a.Now
}

// wantedAgeing is the entry that makes chage and pam_unix agree with us.
func (a *Account) wantedAgeing() shadow.Ageing {
	const none = shadow.Empty
	ours := shadow.Ageing{LastChange: none, Min: none, Max: none, Warn: none, Inactive: none, Expire: none}
	if a.Standing.HasPassword {
		a.mirrorPassword(&ours)
	}
	switch ends := a.certainEnd(); {
	case a.Disabled():
		ours.Expire = shutDay
	case !ends.IsZero():
		ours.Expire = shadow.DayOf(ends.Add(shadow.Day - time.Second))
	}
	return a.Shadow.Tighten(ours)
}

// certainEnd is the end date, unless the account may be spared as the last
// administrator. Only the daemon can tell that, on the day.
func (a *Account) certainEnd() time.Time {
	if a.Standing.Root || a.Rules.Has(enforce.Privileged) {
		return time.Time{}
	}
	return a.Record.Ends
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
	if a.Shadow.Own.LastChange == shadow.Empty {
		ours.LastChange = shadow.DayOf(password.SetAt)
	}
	if a.Rules.WarnBefore.InForce() && !a.Rules.Audit {
		ours.Warn = shadow.Days(a.Rules.WarnBefore.Value)
	}
	if !deadline.Passed(a.Now) {
		ours.Max = max(1, shadow.Days(deadline.Due.Sub(password.SetAt)))
	} else if a.Rules.MaxAge.InForce() && !a.Rules.Audit {
		ours.Max = shadow.Days(a.Rules.MaxAge.Value)
	}
	if deadline.Passed(a.Now) && !a.expiresByItself(deadline, ours.Max) {
		ours.LastChange = 0
	}
	// Shadow counts these days from its own expiry, which must not be sooner than ours.
	sooner := a.Shadow.Own.Max != shadow.Empty && a.Shadow.Own.Max < shadow.Days(deadline.Due.Sub(password.SetAt))
	// An account that was just reopened, or that may be the last administrator, must still get in.
	if a.Rules.InactiveAfter.InForce() && !a.Rules.Audit && !sooner && !a.Rules.Has(enforce.Privileged) && !a.Now.Before(a.Record.OpenUntil) {
		ours.Inactive = shadow.Days(a.Rules.InactiveAfter.Value)
	}
}

// wantedMinimum is 0 where pam_unix must not stand in the way of a change that is due.
func (a *Account) wantedMinimum(deadline enforce.Deadline) int {
	password := &a.Record.Password
	if deadline.Passed(a.Now) || !a.Rules.Audit && (password.IsIssued() || len(password.Demands) > 0) {
		return 0
	}
	ends := a.Rules.MinAgeEnds(password, a.Standing, a.Now)
	// Rounded up, part of a day would hold until midnight.
	outlasted := a.Rules.MinAge.Value%shadow.Day != 0 && !a.Now.Before(ends)
	if ends.IsZero() || outlasted || a.Rules.Audit || a.Standing.Unwatched {
		return shadow.Empty
	}
	return shadow.Days(ends.Sub(password.SetAt))
}

// expiresByItself reports whether shadow, which counts whole days, can be left
// to force the change. With a limit on inactivity it would shut the account out
// instead, which must not hit an administrator or cut a grace short.
func (a *Account) expiresByItself(deadline enforce.Deadline, maxDays int) bool {
	if deadline.Rule != "max_age" {
		return false
	}
	if own := a.Shadow.Own.PasswordExpires(); !own.IsZero() && shadow.DayOf(a.Now) > shadow.DayOf(own) {
		return true
	}
	spared := a.Rules.Has(enforce.Privileged) || deadline.Due.Equal(a.Record.Password.GraceUntil)
	return !spared && a.Entry.LastChange > 0 && shadow.DayOf(a.Now)-a.Entry.LastChange > maxDays
}

// writeShadow can fail without harm: our own module enforces the same, and a
// sweep tries again.
func (l *Ledger) writeShadow(b *batch) error {
	edits := b.edits
	if b.edits = nil; len(edits) == 0 {
		return nil
	}
	made, err := shadow.Rewrite(l.Host.ShadowPath(), edits)
	if err != nil {
		slog.Warn("shadow is out of step", "error", err)
		l.wakeAt(l.Clock.Now().Add(10 * time.Second))
	}
	for _, name := range made {
		delete(edits, name)
	}
	// An edit that was not made must not be taken for one that someone undid.
	for i, w := range b.writes {
		if edit, missed := edits[w.row.Name()]; missed {
			account, err := w.row.Account()
			if err != nil {
				return err
			}
			account.Shadow.Seen = edit.From.Ageing
			if b.writes[i].row, _, err = account.Row(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Enable reopens the account, whoever shut it.
func (a *Account) Enable() {
	a.Record.Reopen(a.Now)
	if a.Shadow != nil && (enforce.Deadline{Due: a.Shadow.Own.AccountEnds()}).Passed(a.Now) {
		a.Shadow.Own.Expire = shadow.Empty
	}
}

package backup

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/marker"
	"uwpolicy/internal/state/store"
)

const eventPage = 1000

// A merger adds to a restored database what must outlive a restore: all that
// shuts an account, and all that describes the passwords now in shadow.
type merger struct {
	*restore
	tx store.Queries
	// present is nil if there is no readable database to take from.
	present *store.Store
	// sameKey means that what the present database sealed opens in the restored one.
	sameKey bool
	// gone are the names that were deleted or renamed after the backup.
	gone    map[string]bool
	markers *marker.Folder
	now     time.Time
}

func (r *restore) merge(ctx context.Context, tx store.Queries, present *store.Store) error {
	markers, markersErr := marker.Open(r.State)
	names, err := tx.AccountNames(ctx)
	if err = errors.Join(err, markersErr); err != nil {
		return err
	}
	m := merger{restore: r, tx: tx, present: present, gone: map[string]bool{}, markers: markers, now: time.Now()}
	names = append(names, markers.Accounts()...)
	if err := m.markForwarded(ctx); err != nil {
		return err
	}
	if present != nil {
		keyID, keyErr := present.Setting(ctx, ledger.KeySetting)
		m.sameKey = keyID == r.From.KeyID
		later, err := present.AccountNames(ctx)
		if err = errors.Join(err, keyErr, m.copyLaterEvents(ctx), m.copyFleet(ctx), m.findRenamed(ctx, later)); err != nil {
			return err
		}
		names = append(names, later...)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if err := m.mergeAccount(ctx, name); err != nil {
			return err
		}
	}
	return ledger.ForgetSweep(ctx, tx)
}

// copyLaterEvents keeps a restore from erasing the trail.
func (m *merger) copyLaterEvents(ctx context.Context) error {
	var filter store.EventFilter
	restoredLast, err := m.tx.LastEventID(ctx)
	newest, newestErr := m.tx.Events(ctx, filter, restoredLast-1, restoredLast, 1)
	last, lastErr := m.present.LastEventID(ctx)
	if err = errors.Join(err, newestErr, lastErr); err != nil {
		return err
	}
	var after int64
	if len(newest) > 0 {
		// IDs are exact, but only if the present trail goes on from the restored one.
		if twin, _ := m.present.Events(ctx, filter, restoredLast-1, restoredLast, 1); len(twin) > 0 && twin[0].Time.Equal(newest[0].Time) {
			after = restoredLast
		} else {
			filter.Since = newest[0].Time.Add(time.Microsecond)
		}
	}
	for {
		events, err := m.present.Events(ctx, filter, after, last, eventPage)
		if store.IsDamage(err) {
			m.notice("", "Part of the present audit trail is damaged, and was not carried over.")
			return nil
		} else if err != nil || len(events) == 0 {
			return err
		}
		after = events[len(events)-1].ID
		for _, event := range events {
			if event.Event == store.EventAccountDeleted {
				m.gone[event.Account] = true
			}
			if err := m.tx.AddEvent(ctx, &event); err != nil {
				return err
			}
		}
	}
}

func (m *merger) mergeAccount(ctx context.Context, name string) error {
	if m.gone[name] {
		if err := m.tx.DeleteAccount(ctx, name); err != nil {
			return err
		}
	}
	account, err := m.tx.Account(ctx, name)
	if err != nil {
		return err
	}
	var later *store.Dossier
	if m.present != nil {
		if later, err = m.present.Account(ctx, name); err != nil && !store.IsDamage(err) {
			return err
		}
	}
	m.tellOfAccess(name, account, later)
	if later != nil {
		if account, err = m.carryOver(ctx, account, later); err != nil {
			return err
		}
	}
	if account == nil {
		return nil
	}
	if m.NewKey {
		m.dropSealed(account)
	}
	// The backup knows nothing of the logins and duties since, so none may count as missed.
	if m.File != "" {
		account.Record.OpenUntil = m.now.Add(enforce.Grace)
	}
	account.Restored = true
	return m.tx.PutAccount(ctx, account)
}

// tellOfAccess names each account that a restore leaves shut, or shuts. The
// ledger takes locks from the markers when it first loads the account.
func (m *merger) tellOfAccess(name string, account, later *store.Dossier) {
	if m.File == "" && !m.Empty {
		return
	}
	mark, _ := m.markers.Get(name)
	was := cmp.Or(account, &store.Dossier{}).Record
	is := cmp.Or(later, &store.Dossier{}).Record
	disabled := is.Disabled != nil || mark.DisabledFrom > 0 && mark.DisabledFrom <= m.now.Unix()
	if is.Ends.IsZero() && mark.DisabledFrom > m.now.Unix() {
		is.Ends = time.Unix(mark.DisabledFrom, 0)
	}
	switch {
	case disabled && was.Disabled == nil:
		m.notice(name, "stays disabled; `uwpolicy enable` reopens it")
	case !disabled && was.Disabled != nil:
		m.notice(name, "is disabled, as it was in the backup; `uwpolicy enable` reopens it")
	case endsSooner(is.Ends, was.Ends):
		m.notice(name, "keeps its end date, %s", is.Ends.Local().Format(time.DateOnly))
	case later != nil && endsSooner(was.Ends, is.Ends):
		m.notice(name, "has the end date that it had in the backup, %s", was.Ends.Local().Format(time.DateOnly))
	}
	if !m.audit && max(mark.RemoteLockedUntil, mark.LocalLockedUntil) > m.now.Unix() && !was.Lockout.Total(m.now).Locked(m.now) {
		m.notice(name, "stays locked; `uwpolicy unlock` lifts that")
	}
}

// endsSooner takes the zero time for never.
func endsSooner(a, b time.Time) bool { return !a.IsZero() && (b.IsZero() || a.Before(b)) }

// carryOver returns the account to store, given the backup's record, or nil, and the present one.
func (m *merger) carryOver(ctx context.Context, account, later *store.Dossier) (*store.Dossier, error) {
	if !m.sameKey {
		if later.SecondFactor != nil && !m.NewKey {
			m.notice(later.Name, "loses the second factor that was enrolled under the present host key")
		}
		later.SecondFactor, later.Personal = nil, nil
	}
	account = cmp.Or(account, later)
	record, is := &account.Record, &later.Record
	if is.Disabled != nil {
		record.Disabled, account.DisabledNote, account.FromMarker.Disabled = is.Disabled, later.DisabledNote, later.FromMarker.Disabled
	}
	if endsSooner(is.Ends, record.Ends) {
		record.Ends, account.Leaves, account.FromMarker.Ends = is.Ends, later.Leaves, later.FromMarker.Ends
		account.Displaced = later.Displaced
	}
	m.dropGoneNames(account, later)
	// A record that began afresh, as on a rebuilt host, knows less of the password than the backup.
	continuous := m.sameKey && record.FirstSeen.Equal(is.FirstSeen)
	carryAdopted(account, later, continuous)
	// The later seed, because the earlier may be on a lost phone, and its codes are spent.
	if later.SecondFactor != nil {
		account.SecondFactor = later.SecondFactor
	} else if continuous && account.SecondFactor != nil && !m.NewKey {
		m.notice(later.Name, "has the second factor that it had in the backup; `uwpolicy mfa remove` drops it")
	}
	if !continuous {
		// Only the present record knows which of shadow's values we wrote since.
		if later.Shadow != nil && account.Shadow != nil {
			later.Shadow.Fingerprint, account.Shadow = account.Shadow.Fingerprint, later.Shadow
		}
		return account, nil
	}
	record.Password, record.LastLogin, record.Applied = is.Password, is.LastLogin, is.Applied
	record.UnvettedReset, record.HeldUntil = is.UnvettedReset, is.HeldUntil
	account.UID, account.Shadow, account.Announced, account.Unconfirmed = later.UID, later.Shadow, later.Announced, later.Unconfirmed
	sealed, err := m.present.History(ctx, later.Name)
	if err == nil && sealed != nil {
		err = m.tx.PutHistory(ctx, later.Name, sealed)
	}
	return account, err
}

func (m *merger) dropSealed(account *store.Dossier) {
	if account.SecondFactor != nil {
		m.notice(account.Name, "has lost its second factor; run `uwpolicy mfa enroll`")
	}
	account.SecondFactor, account.Personal, account.Record.EnrolBy = nil, nil, time.Time{}
}

package backup

import (
	"context"
	"os"
	"strconv"
	"time"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
)

// inFleet goes by the host's identity. No backup holds that, since two hosts
// with one identity lose each other's entries.
func (h Host) inFleet() bool {
	_, err := os.Stat(h.path(link.MemberFile))
	return err == nil
}

// markForwarded keeps a host that joins again from sending the backup's trail twice.
func (m *merger) markForwarded(ctx context.Context) error {
	if m.From == nil || !m.From.InFleet {
		return nil
	}
	last, err := m.tx.LastEventID(ctx)
	if err != nil {
		return err
	}
	return m.tx.PutSetting(ctx, store.ForwardedSetting, strconv.FormatInt(last, 10))
}

// copyFleet keeps the orders that no hub has taken yet.
func (m *merger) copyFleet(ctx context.Context) error {
	err := m.tx.CopyFleet(ctx, m.present.Queries)
	if store.IsDamage(err) {
		m.notice("", "Part of the present queue for the hub is damaged. Repeat recent orders with --fleet.")
		return nil
	}
	return err
}

// carryAdopted keeps each of the fleet's orders from acting twice.
func carryAdopted(account, later *store.Dossier, continuous bool) {
	// On a rebuilt host, only the backup knows that the fleet has this account's count.
	if later.Fleet == nil {
		return
	}
	account.Fleet = later.Fleet
	// The backup's record lacks the fleet's later counts and attestations.
	account.Fleet.State, account.Fleet.Standing = 0, 0
	if !continuous {
		// The password's state is the backup's too, so a later compromise must act on it.
		account.Fleet.Compromise = time.Time{}
	}
}

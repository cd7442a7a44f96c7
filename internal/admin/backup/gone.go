package backup

import (
	"context"
	"slices"

	"uwpolicy/internal/state/store"
)

// findRenamed looks among the present names for records that the backup has under another.
// Left alone, the old name would pass for a person who was deleted.
func (m *merger) findRenamed(ctx context.Context, names []string) error {
	for _, name := range names {
		if saved, err := m.tx.Account(ctx, name); err != nil {
			return err
		} else if saved != nil {
			continue
		}
		later, err := m.present.Account(ctx, name)
		if err != nil && !store.IsDamage(err) {
			return err
		}
		if later == nil {
			continue
		}
		earlier, err := m.tx.NamesOfUID(ctx, later.UID)
		if err != nil {
			return err
		}
		for _, old := range earlier {
			saved, err := m.tx.Account(ctx, old)
			if err != nil {
				return err
			}
			if saved.Record.FirstSeen.Equal(later.Record.FirstSeen) && !slices.Contains(names, old) {
				m.gone[old] = true
			}
		}
	}
	return nil
}

// dropGoneNames keeps a new holder of a name from inheriting what the backup gave the old one.
func (m *merger) dropGoneNames(account, later *store.Dossier) {
	if m.gone[account.Owner] {
		account.Owner = later.Owner
	}
	if kept := slices.DeleteFunc(slices.Clone(account.KnownBy), func(name string) bool { return m.gone[name] }); len(kept) < len(account.KnownBy) {
		account.KnownBy = slices.Compact(slices.Sorted(slices.Values(append(kept, later.KnownBy...))))
	}
}

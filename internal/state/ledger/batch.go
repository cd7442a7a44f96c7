package ledger

import (
	"context"

	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/marker"
	"uwpolicy/internal/state/store"
)

// A batch is what an update has yet to write. It keeps no Account, since a
// roster's would not fit in the daemon's memory.
type batch struct {
	writes  []write
	events  []store.Event
	edits   map[string]shadow.Edit
	markers map[string]marker.Marker
	deleted []string
}

// A write is one account's part of the transaction.
type write struct {
	row      store.Row
	reborn   bool
	history  []byte // sealed; nil if it has not changed
	outgoing []store.Outgoing
}

// newBatch makes room at once, since growing by doubling would hold a roster twice.
func newBatch(accounts int) *batch {
	return &batch{
		writes: make([]write, 0, accounts), events: make([]store.Event, 0, accounts),
		edits: map[string]shadow.Edit{}, markers: map[string]marker.Marker{},
	}
}

// add takes it that the edit to shadow will be made. writeShadow corrects that.
func (b *batch) add(a *Account) error {
	if a.Entry != nil {
		if wanted := a.wantedAgeing(); wanted != a.Entry.Ageing {
			b.edits[a.Name], a.Shadow.Seen = shadow.Edit{From: *a.Entry, To: wanted}, wanted
		}
	}
	if wanted := a.marker(); a.ledger.markers.Differs(a.Name, wanted) {
		b.markers[a.Name] = wanted
	}
	b.events = append(b.events, a.takeEvents()...)
	if a.deleted[a.Name] {
		b.deleted = append(b.deleted, a.Name)
	}
	row, changed, err := a.Row()
	w := write{row: row, reborn: a.reborn, outgoing: a.outgoing}
	if a.historyChanged {
		w.history = a.seal(historyLabel, a.history)
	}
	if _, edited := b.edits[a.Name]; changed || edited || a.historyChanged || len(a.outgoing) > 0 {
		b.writes = append(b.writes, w)
	}
	return err
}

func (l *Ledger) save(b *batch) error {
	if err := l.writeShadow(b); err != nil {
		return err
	}
	if len(b.writes)+len(b.events) > 0 {
		err := l.commit(b.events, func(ctx context.Context, tx store.Queries) error {
			for _, w := range b.writes {
				if err := w.put(ctx, tx); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for _, name := range b.deleted {
		l.acknowledgeDeletion(name)
	}
	return l.markers.Set(b.markers)
}

func (w write) put(ctx context.Context, tx store.Queries) error {
	if w.reborn {
		if err := tx.DeleteAccount(ctx, w.row.Name()); err != nil {
			return err
		}
	}
	if w.history != nil {
		if err := tx.PutHistory(ctx, w.row.Name(), w.history); err != nil {
			return err
		}
	}
	if err := tx.Enqueue(ctx, w.outgoing); err != nil {
		return err
	}
	return tx.PutRow(ctx, w.row)
}

package ledger

import (
	"context"

	"uwpolicy/enforce"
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
	gone     *store.Gone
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

func (b *batch) add(a *Account) error {
	a.Privileged, a.Impersonal = a.Rules.Has(enforce.Privileged), !a.BelongsToOnePerson()
	if a.Entry != nil {
		if wanted := a.wantedAgeing(); wanted != a.Entry.Ageing {
			b.edits[a.Name], a.Shadow.Intent = shadow.Edit{From: *a.Entry, To: wanted}, &wanted
		}
	}
	if a.gone != nil && a.gone.Name != a.Name {
		b.markers[a.gone.Name] = marker.Marker{}
		a.ledger.admins.note(a.gone.Name, false)
	}
	if wanted := a.marker(); a.ledger.markers.Differs(a.Name, wanted) {
		b.markers[a.Name] = wanted
	}
	b.events = append(b.events, a.takeEvents()...)
	if a.deleted[a.Name] {
		b.deleted = append(b.deleted, a.Name)
	}
	row, changed, err := a.Row()
	w := write{row: row, reborn: a.reborn, gone: a.gone, outgoing: a.outgoing}
	if a.historyChanged {
		w.history = a.seal(historyLabel, a.history)
	}
	if changed || a.historyChanged || len(a.outgoing) > 0 {
		b.writes = append(b.writes, w)
	}
	return err
}

func (l *Ledger) save(b *batch) error {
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
	for _, w := range b.writes {
		l.written.Delete(w.row.Name())
		if w.gone != nil {
			l.wakeAt(l.Clock.Now())
		}
	}
	b.writes, b.events = nil, nil // so that a roster's memory is free for shadow
	l.acknowledgeDeletions(b.deleted)
	err := l.setMarkers(b.markers)
	l.writeShadow(b.edits)
	return err
}

func (l *Ledger) setMarkers(markers map[string]marker.Marker) error {
	if len(markers) > 0 {
		l.beforeWrite()
	}
	return l.markers.Set(markers)
}

func (w write) put(ctx context.Context, tx store.Queries) error {
	if w.reborn {
		if err := tx.DeleteAccount(ctx, w.row.Name()); err != nil {
			return err
		}
	}
	if w.gone != nil {
		if err := tx.Bury(ctx, w.gone); err != nil {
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

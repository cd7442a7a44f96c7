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
	rows    store.Rows
	writes  map[string]write
	events  []store.Event
	edits   map[string]shadow.Edit
	markers map[string]marker.Marker
	deleted []string
}

// A write is what an account needs stored besides its row.
type write struct {
	reborn   bool
	gone     *store.Gone
	history  []byte // sealed; nil if it has not changed
	outgoing []store.Outgoing
}

// newBatch makes room at once, since growing by doubling would hold a roster twice.
func newBatch(accounts int) *batch {
	return &batch{
		writes: map[string]write{}, events: make([]store.Event, 0, accounts),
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
	if err != nil || !changed && !a.historyChanged && len(a.outgoing) == 0 {
		return err
	}
	w := write{reborn: a.reborn, gone: a.gone, outgoing: a.outgoing}
	if a.historyChanged {
		w.history = a.seal(historyLabel, a.history)
	}
	if w.reborn || w.gone != nil || w.history != nil || len(w.outgoing) > 0 {
		b.writes[a.Name] = w
	}
	return b.rows.Add(row)
}

func (l *Ledger) save(b *batch) error {
	if b.rows.Len()+len(b.events) > 0 {
		err := l.commit(b.events, func(ctx context.Context, tx store.Queries) error {
			return b.rows.Each(func(row store.Row) error { return b.writes[row.Name()].put(ctx, tx, row) })
		})
		if err != nil {
			return err
		}
	}
	for name := range b.rows.Names() {
		l.written.Delete(name)
		if b.writes[name].gone != nil {
			l.wakeAt(l.Clock.Now())
		}
	}
	b.rows, b.writes, b.events = store.Rows{}, nil, nil // so that a roster's memory is free for shadow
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

func (w write) put(ctx context.Context, tx store.Queries, row store.Row) error {
	if w.reborn {
		if err := tx.DeleteAccount(ctx, row.Name()); err != nil {
			return err
		}
	}
	if w.gone != nil {
		if err := tx.Bury(ctx, w.gone); err != nil {
			return err
		}
	}
	if w.history != nil {
		if err := tx.PutHistory(ctx, row.Name(), w.history); err != nil {
			return err
		}
	}
	if err := tx.Enqueue(ctx, w.outgoing); err != nil {
		return err
	}
	return tx.PutRow(ctx, row)
}

package store

import (
	"context"
	"encoding/json"
)

// A Row is an account as it is stored, which takes a third of the memory.
type Row struct {
	name, owner, record string
}

// Row encodes the account, and reports whether it differs from what was read.
func (a *Dossier) Row() (row Row, changed bool, err error) {
	record, err := json.Marshal(a)
	return Row{a.Name, a.Owner, string(record)}, string(record) != a.stored, err
}

// Name is the account's.
func (r Row) Name() string { return r.name }

// PutRow stores an encoded account.
func (q Queries) PutRow(ctx context.Context, row Row) error {
	_, err := q.db.ExecContext(ctx, `INSERT INTO accounts (name, owner, record) VALUES ($1, $2, $3)
		ON CONFLICT (name) DO UPDATE SET owner = excluded.owner, record = excluded.record`,
		row.name, row.owner, row.record)
	return err
}

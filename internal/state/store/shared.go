package store

import (
	"context"
	"database/sql"
)

// Shared is an account's state in a fleet: the original at a hub, and a copy on a host.
type Shared struct {
	Account string
	// Version places it in the feed of changes. At 0 it is not in the feed.
	Version int64
	State   []byte
}

// Shared returns an empty State if nothing is stored.
func (q Queries) Shared(ctx context.Context, account string) (Shared, error) {
	row := Shared{Account: account}
	err := q.db.QueryRowContext(ctx, "SELECT version, state FROM shared WHERE account = $1", account).Scan(&row.Version, &row.State)
	return row, ignoreNoRows(err)
}

// PutShared stores the state.
func (q Queries) PutShared(ctx context.Context, row Shared) error {
	_, err := q.db.ExecContext(ctx, `INSERT INTO shared (account, version, state) VALUES ($1, $2, $3)
		ON CONFLICT (account) DO UPDATE SET version = excluded.version, state = excluded.state`, row.Account, row.Version, row.State)
	return err
}

// SharedSince returns the first states whose versions are above after.
func (q Queries) SharedSince(ctx context.Context, after int64, limit int) ([]Shared, error) {
	return q.shared(ctx, "SELECT account, version, state FROM shared WHERE version > 0 AND version > $1 ORDER BY version LIMIT $2", after, limit)
}

// SharedAfter returns the first states whose names sort after the one given.
func (q Queries) SharedAfter(ctx context.Context, account string, limit int) ([]Shared, error) {
	return q.shared(ctx, "SELECT account, version, state FROM shared WHERE account > $1 ORDER BY account LIMIT $2", account, limit)
}

// LastSharedVersion is 0 while no state has one.
func (q Queries) LastSharedVersion(ctx context.Context) (version int64, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT COALESCE(MAX(version), 0) FROM shared WHERE version > 0").Scan(&version)
	return version, err
}

func (q Queries) shared(ctx context.Context, query string, args ...any) ([]Shared, error) {
	var found []Shared
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		var row Shared
		err := rows.Scan(&row.Account, &row.Version, &row.State)
		found = append(found, row)
		return err
	}, query, args...)
	return found, err
}

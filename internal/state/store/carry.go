package store

import (
	"context"
	"database/sql"
)

// ForwardedSetting is the ID of an event up to which a fleet has had this
// database's trail. A restore sets it, because a rebuilt host never left.
const ForwardedSetting = "trail_forwarded"

// CopyFleet replaces the outbox, the shared states and the fleet_ settings with
// another database's. Entries keep their sequences, by which a hub knows those
// that it has applied.
func (q Queries) CopyFleet(ctx context.Context, from Queries) error {
	if err := q.ForgetFleet(ctx); err != nil {
		return err
	}
	if _, err := q.db.ExecContext(ctx, "DELETE FROM settings WHERE name GLOB 'fleet_*'; DELETE FROM sqlite_sequence WHERE name = 'outbox'"); err != nil {
		return err
	}
	// The settings come last, so that after a fault the host asks for all news again.
	for _, table := range []struct {
		read, write string
		row         []any
	}{
		{"SELECT seq FROM sqlite_sequence WHERE name = 'outbox'", "INSERT INTO sqlite_sequence VALUES ('outbox', $1)", []any{new(int64)}},
		{"SELECT sequence, lane, account, entry FROM outbox", "INSERT INTO outbox VALUES ($1, $2, $3, COALESCE($4, x''))", []any{new(int64), new(int64), new(string), new([]byte)}},
		{"SELECT account, version, state FROM shared", "INSERT INTO shared VALUES ($1, $2, COALESCE($3, x''))", []any{new(string), new(int64), new([]byte)}},
		{"SELECT name, value FROM settings WHERE name GLOB 'fleet_*'", "INSERT INTO settings VALUES ($1, $2)", []any{new(string), new(string)}},
	} {
		err := from.eachRow(ctx, func(rows *sql.Rows) error {
			err := rows.Scan(table.row...)
			if err == nil {
				_, err = q.db.ExecContext(ctx, table.write, table.row...)
			}
			return err
		}, table.read)
		if err != nil {
			return err
		}
	}
	return nil
}

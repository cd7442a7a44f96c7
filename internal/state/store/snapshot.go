package store

import (
	"context"
	"database/sql"
	"errors"
	"net/url"
)

// Snapshot copies an SQLite database as it is at one instant, to a new file.
// It only reads the original, and keeps no writer waiting.
func Snapshot(ctx context.Context, from, to string) error {
	if err := createPrivate(to); err != nil {
		return err
	}
	db, err := sql.Open("sqlite3", "file:"+(&url.URL{Path: from}).EscapedPath()+"?mode=ro&_busy_timeout=10000")
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, "VACUUM INTO $1", to)
	return errors.Join(err, db.Close())
}

// DeleteHistories forgets every account's passwords.
func (q Queries) DeleteHistories(ctx context.Context) error {
	_, err := q.db.ExecContext(ctx, "DELETE FROM histories")
	return err
}

package store

import (
	"context"
	"database/sql"
	"time"
)

// DetailForCause is the detail of a dismissal's events, by which other hosts know to end sessions.
const DetailForCause = "for cause"

// A Lane is a kind of entry in the outbox. Each has a bound of its own, so that
// a flood of one kind pushes out no other. Its number is stored.
type Lane int

// Outgoing is an entry for a hub. Only SQLite has an outbox. An entry stays in
// it for a while after a hub has taken it, in case the hub's database loses it.
type Outgoing struct {
	Sequence int64
	Lane     Lane
	// Account is empty if the entry changes no account's state.
	Account string
	Entry   []byte
}

// AcknowledgedSetting is the sequence of the last entry that a hub has taken.
const AcknowledgedSetting = "fleet_acknowledged"

const (
	acknowledged = "COALESCE((SELECT CAST(value AS INTEGER) FROM settings WHERE name = '" + AcknowledgedSetting + "'), 0)"
	waiting      = "sequence > " + acknowledged
)

// Enqueue adds entries to the outbox. A sequence is never below the clock, so
// that a database from a backup reuses none that a hub has seen.
func (q Queries) Enqueue(ctx context.Context, entries []Outgoing) error {
	for _, entry := range entries {
		_, err := q.db.ExecContext(ctx, `INSERT INTO outbox (sequence, lane, account, entry)
			VALUES (MAX($1, COALESCE((SELECT seq FROM sqlite_sequence WHERE name = 'outbox'), 0) + 1, `+acknowledged+` + 1), $2, $3, $4)`,
			time.Now().UnixMicro(), entry.Lane, entry.Account, entry.Entry)
		if err != nil {
			return err
		}
	}
	return nil
}

// Outbox returns the oldest entries that wait.
func (q Queries) Outbox(ctx context.Context, limit int) ([]Outgoing, error) {
	return q.outgoing(ctx, "SELECT sequence, lane, account, entry FROM outbox WHERE "+waiting+" ORDER BY sequence LIMIT $1", limit)
}

// SharedAndQueued reads an account's shared state, and its entries that wait, at one instant.
func (q Queries) SharedAndQueued(ctx context.Context, account string) (state []byte, queued []Outgoing, err error) {
	queued, err = q.outgoing(ctx, `SELECT 0 AS sequence, 0, account, state FROM shared WHERE account = $1
		UNION ALL SELECT sequence, lane, account, entry FROM outbox WHERE account = $1 AND account <> '' AND `+waiting+` ORDER BY sequence`, account)
	if len(queued) > 0 && queued[0].Sequence == 0 {
		return queued[0].Entry, queued[1:], err
	}
	return nil, queued, err
}

func (q Queries) outgoing(ctx context.Context, query string, args ...any) ([]Outgoing, error) {
	var entries []Outgoing
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		var entry Outgoing
		err := rows.Scan(&entry.Sequence, &entry.Lane, &entry.Account, &entry.Entry)
		entries = append(entries, entry)
		return err
	}, query, args...)
	return entries, err
}

// DropTaken removes up to so many of the entries that a hub has taken: those
// from before a time, and each lane's oldest beyond a count. It returns how many.
func (q Queries) DropTaken(ctx context.Context, before time.Time, beyond map[Lane]int, most int) (dropped int64, err error) {
	drop := func(where string, args ...any) {
		var result sql.Result
		if err == nil {
			result, err = q.db.ExecContext(ctx, "DELETE FROM outbox WHERE sequence IN (SELECT sequence FROM outbox WHERE sequence <= "+acknowledged+" AND "+where+" ORDER BY sequence LIMIT $2)", args...)
		}
		if err == nil {
			count, _ := result.RowsAffected() // SQLite always knows
			dropped += count
		}
	}
	for lane, excess := range beyond {
		drop("lane = $1", lane, min(excess, most))
	}
	drop("sequence < $1", before.UnixMicro(), most)
	return dropped, err
}

// HasQueued reports whether any entry waits in a lane from this one up.
func (q Queries) HasQueued(ctx context.Context, from Lane) (bool, error) {
	newest, err := q.outgoing(ctx, "SELECT sequence, lane, account, entry FROM outbox WHERE lane >= $1 AND "+waiting+" ORDER BY sequence DESC LIMIT 1", from)
	return len(newest) > 0, err
}

// CountOutbox counts the entries that wait in each lane.
func (q Queries) CountOutbox(ctx context.Context) (map[Lane]int, error) {
	return q.countLanes(ctx, waiting)
}

// CountTaken counts the entries that a hub has taken, and that are still kept.
func (q Queries) CountTaken(ctx context.Context) (map[Lane]int, error) {
	return q.countLanes(ctx, "sequence <= "+acknowledged)
}

func (q Queries) countLanes(ctx context.Context, where string) (map[Lane]int, error) {
	counts := map[Lane]int{}
	return counts, q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			lane  Lane
			count int
		)
		err := rows.Scan(&lane, &count)
		counts[lane] = count
		return err
	}, "SELECT lane, COUNT(*) FROM outbox WHERE "+where+" GROUP BY lane")
}

// DropOldest removes entries from a lane unsent.
func (q Queries) DropOldest(ctx context.Context, lane Lane, count int) error {
	_, err := q.db.ExecContext(ctx,
		"DELETE FROM outbox WHERE sequence IN (SELECT sequence FROM outbox WHERE lane = $1 AND "+waiting+" ORDER BY sequence LIMIT $2)", lane, count)
	return err
}

// ForgetFleet empties the outbox, and drops all that hubs have said.
func (q Queries) ForgetFleet(ctx context.Context) error {
	_, err := q.db.ExecContext(ctx, "DELETE FROM outbox; DELETE FROM shared; DELETE FROM settings WHERE name GLOB 'fleet_*'")
	return err
}

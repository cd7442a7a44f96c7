package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// An EventFilter chooses events. A zero field matches all of them.
type EventFilter struct {
	Account string
	Events  []string
	// Since is the first time that matches, and Until the first that doesn't.
	Since, Until time.Time
}

// LastEventID is 0 while there are no events.
func (q Queries) LastEventID(ctx context.Context) (id int64, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT COALESCE(MAX(id), 0) FROM events").Scan(&id)
	return id, err
}

// Events returns the first matches whose IDs are above after and at most last.
func (q Queries) Events(ctx context.Context, filter EventFilter, after, last int64, limit int) ([]Event, error) {
	var args []any
	param := func(value any) string {
		args = append(args, value)
		return fmt.Sprint("$", len(args))
	}
	query := "SELECT id, time, event, account, details FROM events WHERE id > " + param(after) + " AND id <= " + param(last)
	if filter.Account != "" {
		query += " AND account = " + param(filter.Account)
	}
	if len(filter.Events) > 0 {
		names := make([]string, len(filter.Events))
		for i, name := range filter.Events {
			names[i] = param(name)
		}
		query += " AND event IN (" + strings.Join(names, ", ") + ")"
	}
	if !filter.Since.IsZero() {
		query += " AND time >= " + param(filter.Since.UnixMicro())
	}
	if !filter.Until.IsZero() {
		query += " AND time < " + param(filter.Until.UnixMicro())
	}
	query += " ORDER BY id LIMIT " + param(limit)

	var events []Event
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		event, err := scanEvent(rows)
		events = append(events, event)
		return err
	}, query, args...)
	return events, err
}

func scanEvent(rows *sql.Rows) (event Event, err error) {
	var (
		micros  int64
		details []byte
	)
	if err := rows.Scan(&event.ID, &micros, &event.Event, &event.Account, &details); err != nil {
		return event, err
	}
	event.Time = time.UnixMicro(micros)
	if err := json.Unmarshal(details, &event); err != nil {
		return event, fmt.Errorf("%w: event %d: %w", ErrDamaged, event.ID, err)
	}
	return event, nil
}

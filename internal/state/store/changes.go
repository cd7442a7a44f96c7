package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
)

// Changes are what a hub's transaction writes, for any number of hosts.
type Changes struct {
	// Hosts and States must be locked.
	Hosts  []*Host
	States []Shared
	Events []Event
	// A nil status removes it.
	Statuses map[StatusKey][]byte
	// Histories go by account, and Reports by the host's ID.
	Histories, Reports map[string][]byte
}

// A StatusKey is an account on a host.
type StatusKey struct{ Account, HostID string }

// LockShared reads distinct accounts' states, makes those that are missing, and
// holds them until the commit. Every hub locks in the same order.
func (q Queries) LockShared(ctx context.Context, accounts []string) ([]Shared, error) {
	return q.shared(ctx, `INSERT INTO shared SELECT name, 0, '' FROM unnest($1::text[]) AS name ORDER BY name COLLATE "C"
		ON CONFLICT (account) DO UPDATE SET state = shared.state RETURNING account, version, state`, accounts)
}

// Histories returns the sealed histories of those accounts that have one.
func (q Queries) Histories(ctx context.Context, accounts []string) (map[string][]byte, error) {
	sealed := map[string][]byte{}
	return sealed, q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			account string
			history []byte
		)
		err := rows.Scan(&account, &history)
		sealed[account] = history
		return err
	}, "SELECT account, sealed FROM histories WHERE account = ANY($1)", accounts)
}

// A statement is several writes that travel as one, each with a list for every column.
type statement struct {
	parts []string
	args  []any
}

// add puts the lists in place of the write's %s, unless they are empty.
func (s *statement) add(rows int, write string, lists ...any) {
	if rows == 0 {
		return
	}
	params := make([]string, len(lists))
	for i, list := range lists {
		kind := "bigint"
		switch list.(type) {
		case []string:
			kind = "text"
		case [][]byte:
			kind = "bytea"
		}
		s.args = append(s.args, list)
		params[i] = fmt.Sprintf("$%d::%s[]", len(s.args), kind)
	}
	s.parts = append(s.parts, fmt.Sprintf("w%d AS (%s)", len(s.parts), fmt.Sprintf(write, "unnest("+strings.Join(params, ", ")+")")))
}

func column[Row, Value any](rows []Row, of func(Row) Value) []Value {
	values := make([]Value, len(rows))
	for i, row := range rows {
		values[i] = of(row)
	}
	return values
}

// Save takes one round trip, so that a distant database is no slower for many
// changes than for one. It returns the feed's version.
func (q Queries) Save(ctx context.Context, c *Changes) (version int64, err error) {
	s := &statement{}
	s.addHosts(c.Hosts)
	s.add(len(c.States), "UPDATE shared SET version = n.version, state = n.state FROM %s AS n (account, version, state) WHERE shared.account = n.account",
		column(c.States, func(s Shared) string { return s.Account }), column(c.States, func(s Shared) int64 { return s.Version }),
		column(c.States, func(s Shared) []byte { return s.State }))
	s.addStatuses(c.Statuses)
	s.addBlobs("INSERT INTO histories SELECT * FROM %s ON CONFLICT (account) DO UPDATE SET sealed = excluded.sealed", c.Histories)
	s.addBlobs("INSERT INTO reports SELECT * FROM %s ON CONFLICT (host) DO UPDATE SET report = excluded.report", c.Reports)
	if err := s.addEvents(c.Events); err != nil {
		return 0, err
	}
	query := "SELECT version FROM feed"
	if len(s.parts) > 0 {
		query = "WITH " + strings.Join(s.parts, ", ") + " " + query
	}
	err = q.db.QueryRowContext(ctx, query, s.args...).Scan(&version)
	return version, err
}

func (s *statement) addHosts(hosts []*Host) {
	text := func(of func(*Host) string) []string { return column(hosts, of) }
	whole := func(of func(*Host) int64) []int64 { return column(hosts, of) }
	const columns = "name, system_id, firmware_id, version, seen, applied, latest, revoked, run, displaced_run, displaced_at, copy_run, copied"
	s.add(len(hosts), "UPDATE hosts SET ("+columns+") = (n."+strings.ReplaceAll(columns, ", ", ", n.")+"), withdrew = withdrew AND n.revoked <> 0"+
		" FROM %s AS n (id, "+columns+") WHERE hosts.id = n.id",
		text(func(h *Host) string { return h.ID }), text(func(h *Host) string { return h.Name }),
		text(func(h *Host) string { return h.SystemID }), text(func(h *Host) string { return h.FirmwareID }),
		whole(func(h *Host) int64 { return h.Version }), whole(func(h *Host) int64 { return micros(h.Seen) }),
		whole(func(h *Host) int64 { return h.Applied }), whole(func(h *Host) int64 { return micros(h.Latest) }),
		whole(func(h *Host) int64 { return micros(h.Revoked) }), whole(func(h *Host) int64 { return h.Run }),
		whole(func(h *Host) int64 { return h.DisplacedRun }), whole(func(h *Host) int64 { return h.DisplacedAt }),
		whole(func(h *Host) int64 { return h.CopyRun }), whole(func(h *Host) int64 { return micros(h.Copied) }))
}

func (s *statement) addStatuses(statuses map[StatusKey][]byte) {
	var kept, removed []StatusKey
	for key, status := range statuses {
		if status == nil {
			removed = append(removed, key)
		} else {
			kept = append(kept, key)
		}
	}
	account, host := func(k StatusKey) string { return k.Account }, func(k StatusKey) string { return k.HostID }
	s.add(len(kept), "INSERT INTO standings SELECT * FROM %s ON CONFLICT (account, host) DO UPDATE SET status = excluded.status",
		column(kept, account), column(kept, host), column(kept, func(k StatusKey) []byte { return statuses[k] }))
	s.add(len(removed), "DELETE FROM standings USING %s AS n (account, host) WHERE standings.account = n.account AND standings.host = n.host",
		column(removed, account), column(removed, host))
}

func (s *statement) addBlobs(write string, blobs map[string][]byte) {
	var (
		keys   []string
		values [][]byte
	)
	for key, value := range blobs {
		keys, values = append(keys, key), append(values, value)
	}
	s.add(len(keys), write, keys, values)
}

func (s *statement) addEvents(events []Event) error {
	details := make([]string, len(events))
	for i := range events {
		encoded, err := json.Marshal(&events[i])
		if err != nil {
			return err
		}
		details[i] = string(encoded)
	}
	s.add(len(events), "INSERT INTO events (time, event, account, details, tier) SELECT * FROM %s",
		column(events, func(e Event) int64 { return e.Time.UnixMicro() }), column(events, func(e Event) string { return e.Event }),
		column(events, func(e Event) string { return e.Account }), details, column(events, func(e Event) int64 { return int64(e.Tier()) }))
	return nil
}

// HoldHosts waits for every transaction that began with a locking Survey, and
// holds up the next until the commit. All that use the hub key begin so.
func (q Queries) HoldHosts(ctx context.Context) error {
	_, err := q.db.ExecContext(ctx, "LOCK TABLE hosts IN EXCLUSIVE MODE")
	return err
}

// HistoriesAfter returns the first sealed histories whose accounts sort after the one given.
func (q Queries) HistoriesAfter(ctx context.Context, account string, limit int) ([]Shared, error) {
	return q.shared(ctx, "SELECT account, 0, sealed FROM histories WHERE account > $1 ORDER BY account LIMIT $2", account, limit)
}

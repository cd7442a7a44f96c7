// Package store keeps accounts, password histories and the audit trail in SQL.
//
// The schema's version, which goose keeps, also versions the JSON in its columns.
package store

import (
	"context"
	"database/sql"
	"errors"
	"sync/atomic"
)

// groupLimit bounds how many updates share one commit.
const groupLimit = 256

// A Store is safe for concurrent use. Its own query methods read what has been
// committed; Update writes.
type Store struct {
	Queries
	readers, writer *sql.DB
	onPostgres      bool

	updates chan update
	stop    chan struct{}
	stopped chan struct{}
	failing atomic.Bool
}

// Queries run on the store, or inside one of its transactions.
type Queries struct {
	db interface {
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
		QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
	}
	// knowsLastID holds in SQLite's transactions, where RETURNING costs more than the insert.
	knowsLastID bool
}

type update struct {
	write func(context.Context, Queries) error
	done  chan error
}

func start(readers, writer *sql.DB) *Store {
	s := &Store{
		Queries: Queries{db: readers}, readers: readers, writer: writer,
		updates: make(chan update), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	go s.writeLoop()
	return s
}

// Close waits for the commit under way.
func (s *Store) Close() error {
	close(s.stop)
	<-s.stopped
	return errors.Join(s.readers.Close(), s.writer.Close())
}

// Update runs write in a transaction, and returns once that is on disk. It
// can't be cancelled, so that hanging up never undoes a count.
func (s *Store) Update(write func(context.Context, Queries) error) error {
	u := update{write, make(chan error, 1)}
	select {
	case s.updates <- u:
		return <-u.done
	case <-s.stop:
		return sql.ErrConnDone
	}
}

// Failing reports whether anything in the last commit failed.
func (s *Store) Failing() bool { return s.failing.Load() }

// writeLoop commits the updates that are waiting together, because a flush to
// disk costs far more than any of them.
func (s *Store) writeLoop() {
	defer close(s.stopped)
	for {
		select {
		case first := <-s.updates:
			s.commit(s.gather(first))
		case <-s.stop:
			return
		}
	}
}

func (s *Store) gather(first update) []update {
	group := []update{first}
	for len(group) < groupLimit {
		select {
		case next := <-s.updates:
			group = append(group, next)
		default:
			return group
		}
	}
	return group
}

func (s *Store) commit(group []update) {
	results := make([]error, len(group))
	err := s.transact(group, results)
	s.failing.Store(err != nil || errors.Join(results...) != nil)
	for i, u := range group {
		if results[i] == nil {
			results[i] = err
		}
		u.done <- results[i]
	}
}

// transact gives each update a savepoint, so that one's failure spares the rest.
func (s *Store) transact(group []update, results []error) error {
	ctx := context.Background()
	tx, err := s.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	for i, u := range group {
		if _, err := tx.ExecContext(ctx, "SAVEPOINT one"); err != nil {
			return err
		}
		if results[i] = u.write(ctx, Queries{db: tx, knowsLastID: !s.onPostgres}); results[i] != nil {
			if _, err := tx.ExecContext(ctx, "ROLLBACK TO one"); err != nil {
				return errors.Join(results[i], err)
			}
		}
		if _, err := tx.ExecContext(ctx, "RELEASE one"); err != nil {
			return err
		}
	}
	return tx.Commit()
}

// Setting returns a named value, or "" if it was never set.
func (q Queries) Setting(ctx context.Context, name string) (value string, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT value FROM settings WHERE name = $1", name).Scan(&value)
	return value, ignoreNoRows(err)
}

// PutSetting stores a named value.
func (q Queries) PutSetting(ctx context.Context, name, value string) error {
	_, err := q.db.ExecContext(ctx,
		"INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value", name, value)
	return err
}

func ignoreNoRows(err error) error {
	if errors.Is(err, sql.ErrNoRows) {
		return nil
	}
	return err
}

// eachRow runs a query, and scan for each row of its result.
func (q Queries) eachRow(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := q.db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

package store

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
)

const (
	postgresConnections = 16
	postgresConnectTime = 5 * time.Second
	// migrationLock is the advisory lock that keeps two hubs from migrating at once.
	migrationLock = 0x7577706f6c696379
	feedChannel   = "uwpolicy_feed"
)

// Postgres is a hub's Store, which other hubs write to as well.
type Postgres struct {
	*Store
	config *pgx.ConnConfig
}

// ParseDatabaseURL never quotes the URL in its error, as it may hold a password.
func ParseDatabaseURL(url string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil || !strings.Contains(url, "://") && !strings.Contains(url, "=") {
		return nil, errors.New("the database URL can't be read, or names a file that can't; " +
			"write it as postgres://USER:PASSWORD@HOST/DATABASE, with %-escapes for marks in the password")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = postgresConnectTime
	}
	return config, nil
}

// OpenPostgres connects to a database, and migrates it to this version.
func OpenPostgres(ctx context.Context, url string) (*Postgres, error) {
	config, err := ParseDatabaseURL(url)
	if err != nil {
		return nil, err
	}
	db := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		// A hub that vanishes in mid-transaction must not keep its row locks.
		// Planning a lookup by a list of names afresh would cost more than running it,
		// and the one plan must suit a table that has since grown.
		_, err := conn.Exec(ctx, "SET idle_in_transaction_session_timeout = '10s'; SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET jit = off")
		return err
	}))
	db.SetMaxOpenConns(postgresConnections)
	db.SetMaxIdleConns(postgresConnections)
	if err := migrateAlone(ctx, config, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s := start(db, db)
	s.onPostgres = true
	return &Postgres{s, config}, nil
}

func migrateAlone(ctx context.Context, config *pgx.ConnConfig, db *sql.DB) error {
	holder, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer func() { _ = holder.Close(ctx) }()
	if _, err := holder.Exec(ctx, "SELECT pg_advisory_lock($1)", int64(migrationLock)); err != nil {
		return err
	}
	return migrate(ctx, db, goose.DialectPostgres, "migrations/postgres")
}

// Transact runs write in a transaction of its own, beside any others.
func (p *Postgres) Transact(ctx context.Context, write func(Queries) error) error {
	tx, err := p.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if err := write(Queries{db: tx}); err != nil {
		return err
	}
	return tx.Commit()
}

// Listen calls moved whenever the feed may have, until the connection or the context ends.
func (p *Postgres) Listen(ctx context.Context, moved func()) error {
	conn, err := pgx.ConnectConfig(ctx, p.config)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	for _, err = conn.Exec(ctx, "LISTEN "+feedChannel); err == nil; _, err = conn.WaitForNotification(ctx) {
		moved()
	}
	return err
}

// AdvanceFeed reserves versions, and returns the first. It holds up every other
// writer of the feed until the commit, so take all other locks before it.
//
// A version is never below the clock, so that a database from a backup reuses
// none that a host has seen.
func (q Queries) AdvanceFeed(ctx context.Context, count int) (first int64, err error) {
	err = q.db.QueryRowContext(ctx, `WITH moved AS (UPDATE feed SET version = GREATEST(version, $1) + $2 RETURNING version)
		SELECT version - $2 + 1 FROM moved, pg_notify('`+feedChannel+`', '')`, time.Now().UnixMicro(), count).Scan(&first)
	return first, err
}

// FeedVersion is the last version that was committed.
func (q Queries) FeedVersion(ctx context.Context) (version int64, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT version FROM feed").Scan(&version)
	return version, err
}

// LockShared reads distinct accounts' states, makes those that are missing, and
// holds them until the commit. Every hub locks in the same order.
func (q Queries) LockShared(ctx context.Context, accounts []string) ([]Shared, error) {
	return q.shared(ctx, `INSERT INTO shared SELECT name, 0, '' FROM unnest($1::text[]) AS name ORDER BY name COLLATE "C"
		ON CONFLICT (account) DO UPDATE SET state = shared.state RETURNING account, version, state`, accounts)
}

// SharedOf returns the states that are stored of the accounts.
func (q Queries) SharedOf(ctx context.Context, accounts []string) ([]Shared, error) {
	return q.shared(ctx, "SELECT account, version, state FROM shared WHERE account = ANY($1)", accounts)
}

// ClaimSetting stores a value unless there is one, and returns the one that stands.
func (q Queries) ClaimSetting(ctx context.Context, name, value string) (standing string, err error) {
	err = q.db.QueryRowContext(ctx, `INSERT INTO settings VALUES ($1, $2)
		ON CONFLICT (name) DO UPDATE SET value = settings.value RETURNING value`, name, value).Scan(&standing)
	return standing, err
}

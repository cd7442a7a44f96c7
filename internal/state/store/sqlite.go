package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"

	"github.com/mattn/go-sqlite3"
	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

const sqliteReaders = 4

// ErrDamaged marks content that is not what was stored.
var ErrDamaged = errors.New("the database is damaged")

// IsDamage reports whether an error from the store means a damaged database,
// and not a passing fault such as a full disk.
func IsDamage(err error) bool {
	cause, fromSQLite := errors.AsType[sqlite3.Error](err)
	return errors.Is(err, ErrDamaged) || fromSQLite && (cause.Code == sqlite3.ErrCorrupt || cause.Code == sqlite3.ErrNotADB)
}

// OpenSQLite opens or creates the database file, and migrates it to this version.
func OpenSQLite(ctx context.Context, path string) (*Store, error) {
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	// synchronous=FULL, because a lock must survive a power cut.
	source := "file:" + (&url.URL{Path: path}).EscapedPath() + "?_synchronous=FULL&_busy_timeout=2000&_stmt_cache_size=32"
	writer, err := sql.Open("sqlite3", source+"&_journal_mode=WAL&_txlock=immediate&_secure_delete=FAST")
	if err != nil {
		return nil, err
	}
	writer.SetMaxOpenConns(1)
	if err := migrate(ctx, writer, goose.DialectSQLite3, "migrations/sqlite"); err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	readers, err := sql.Open("sqlite3", source+"&_query_only=true")
	if err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	readers.SetMaxOpenConns(sqliteReaders)
	readers.SetMaxIdleConns(sqliteReaders)
	return start(readers, writer), nil
}

// createPrivate sets the mode, which SQLite copies to the files beside it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600) //nolint:gosec // the caller names its database
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

func migrate(ctx context.Context, db *sql.DB, dialect goose.Dialect, folder string) error {
	files, err := fs.Sub(migrations, folder)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, files)
	if err != nil {
		return err
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if stored > known {
		return fmt.Errorf("the database has format %d and this version knows only %d; install the newer version again", stored, known)
	}
	_, err = provider.Up(ctx)
	return err
}

// CheckIntegrity reads the whole of an SQLite database.
func (s *Store) CheckIntegrity(ctx context.Context) error {
	var verdict string
	if err := s.db.QueryRowContext(ctx, "PRAGMA quick_check(1)").Scan(&verdict); err != nil {
		return err
	}
	if verdict != "ok" {
		return fmt.Errorf("%w: %s", ErrDamaged, verdict)
	}
	return nil
}

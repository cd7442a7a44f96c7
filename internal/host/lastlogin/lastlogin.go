// Package lastlogin reads when accounts last logged in, from the host's own
// records: lastlog, lastlog2, wtmp and wtmpdb.
package lastlogin

import (
	"bufio"
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"time"

	_ "github.com/mattn/go-sqlite3" // lastlog2 and wtmpdb are SQLite files
	"golang.org/x/sys/unix"
)

// A Log holds the latest login that any record shows, in Unix seconds.
type Log struct {
	// Paths are the files that it depends on.
	Paths []string

	byUID  map[uint32]int64
	byName map[string]int64
}

// Of returns the zero time if no record shows a login. useradd clears only
// lastlog, so the other records may tell of an earlier account of that name.
func (l *Log) Of(name string, uid uint32) (last time.Time, mayBeInherited bool) {
	if when := max(l.byUID[uid], l.byName[name]); when > 0 {
		last = time.Unix(when, 0)
	}
	return last, l.byUID[uid] == 0
}

// Read reads the records in the folder /var, or one like it. Any may be
// missing. On an error it still gives what it could read.
func Read(ctx context.Context, folder string) (*Log, error) {
	l := &Log{byUID: map[uint32]int64{}, byName: map[string]int64{}}
	const sessions = "SELECT User, MAX(Login) / 1000000 FROM wtmp WHERE Type = 3 GROUP BY User"
	rotated, _ := filepath.Glob(filepath.Join(folder, `log/wtmp[.\-]*[0-9]`)) // the pattern is sound
	var errs []error
	read := func(path string, from func(*os.File) error) {
		l.Paths = append(l.Paths, path)
		file, err := os.Open(path) //nolint:gosec // the host's own records
		if err == nil {
			err = errors.Join(from(file), file.Close())
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, fmt.Errorf("%s: %w", path, err))
		}
	}
	read(filepath.Join(folder, "log/lastlog"), l.readLastlog)
	for _, path := range append(rotated, filepath.Join(folder, "log/wtmp")) {
		read(path, func(file *os.File) error { return l.readWtmp(file) })
	}
	for path, query := range map[string]string{
		"lib/lastlog/lastlog2.db": "SELECT Name, Time FROM Lastlog2", "lib/wtmpdb/wtmp.db": sessions, "log/wtmp.db": sessions,
	} {
		read(filepath.Join(folder, path), func(file *os.File) error { return l.readDatabase(ctx, file, query) })
	}
	return l, errors.Join(errs...)
}

// glibc keeps 32-bit times in these files wherever 32-bit programs may share them.
var wideTimes = runtime.GOARCH == "arm64" || runtime.GOARCH == "s390x" || runtime.GOARCH == "loong64"

func seconds(field []byte) int64 {
	if wideTimes {
		return int64(binary.NativeEndian.Uint64(field)) //nolint:gosec // a time_t
	}
	return int64(binary.NativeEndian.Uint32(field))
}

// readLastlog skips the holes: the file has a place for every uid, and can be terabytes long.
func (l *Log) readLastlog(file *os.File) error {
	size := int64(292)
	if wideTimes {
		size = 296
	}
	chunk := make([]byte, 64*size)
	for offset := int64(0); ; offset += int64(len(chunk)) {
		data, err := file.Seek(offset, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return nil
		}
		if err != nil {
			return err
		}
		offset = data - data%size
		n, err := file.ReadAt(chunk, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		for at := int64(0); at+size <= int64(n); at += size {
			if when := seconds(chunk[at:]); when > 0 {
				l.byUID[uint32((offset+at)/size)] = when //nolint:gosec // its place is the uid
			}
		}
	}
}

func (l *Log) readWtmp(file io.Reader) error {
	const userProcess, nameAt, nameBytes = 7, 44, 32
	record, timeAt := make([]byte, 384), 340
	if wideTimes {
		record, timeAt = make([]byte, 400), 344
	}
	for in := bufio.NewReaderSize(file, 1<<16); ; {
		if _, err := io.ReadFull(in, record); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil
		} else if err != nil {
			return err
		}
		if binary.NativeEndian.Uint16(record) == userProcess {
			name, _, _ := bytes.Cut(record[nameAt:nameAt+nameBytes], []byte{0})
			l.note(string(name), seconds(record[timeAt:]))
		}
	}
}

func (l *Log) note(name string, when int64) { l.byName[name] = max(l.byName[name], when) }

func (l *Log) readDatabase(ctx context.Context, file *os.File, query string) error {
	if info, err := file.Stat(); err != nil || info.Size() == 0 {
		return err
	}
	db, err := sql.Open("sqlite3", "file:"+(&url.URL{Path: file.Name()}).EscapedPath()+"?mode=ro&_busy_timeout=500")
	if err != nil {
		return err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, query)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var (
			name sql.NullString
			when sql.NullInt64
		)
		if err := rows.Scan(&name, &when); err != nil {
			return err
		}
		l.note(name.String, when.Int64)
	}
	return rows.Err()
}

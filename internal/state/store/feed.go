package store

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
	"time"
)

// Feed is the state of a fleet's database as a whole.
type Feed struct {
	// Now is the database's clock.
	Now time.Time
	// SetBack is how many microseconds it is known to have been set back in all.
	SetBack int64
	Version int64
	// Epoch is the version at which a rollback was last noticed, or 1.
	Epoch int64
	// Noticed is when that was.
	Noticed time.Time
	// LastOrder is the version that the last order got.
	LastOrder       int64
	KeyID, Operator string
	// Lost holds the versions that were asked about, and that the feed never had.
	Lost map[int64]bool
}

// A Survey is the feed, some hosts and some accounts' states, at one instant.
type Survey struct {
	Feed
	Hosts  map[string]*Host
	States map[string][]byte
}

// SurveyOf says what a Survey is to hold.
type SurveyOf struct {
	Hosts, Accounts []string
	Witnesses       []int64
	// LockHosts holds their rows until the commit.
	LockHosts bool
}

// Survey takes one statement, however much is asked. It fails with ErrNoFleet while
// the database is being restored, as triggers are the last thing to come back.
func (q Queries) Survey(ctx context.Context, of SurveyOf) (*Survey, error) {
	lock := ""
	if of.LockHosts {
		lock = " ORDER BY id FOR UPDATE"
	}
	s := &Survey{Hosts: map[string]*Host{}, States: map[string][]byte{}}
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			kind  string
			key   sql.NullString
			value []byte
		)
		if err := rows.Scan(&kind, &key, &value); err != nil {
			return err
		}
		return s.add(kind, key.String, value)
	}, `SELECT 'state', account, state FROM shared WHERE account = ANY($1)
		UNION ALL SELECT 'host', `+hostAsText+`, NULL FROM (SELECT * FROM hosts WHERE id = ANY($2)`+lock+`) AS hosts
		UNION ALL SELECT 'lost', witness::text, NULL FROM unnest($3::bigint[]) AS witness
			WHERE witness > (SELECT log_start FROM feed) AND (SELECT version FROM feed_log WHERE version = witness) IS NULL
		UNION ALL SELECT 'feed', concat_ws(' ', fleet_clock(), version, epoch, last_order, key_id, operator, noticed, set_back), NULL FROM feed
			WHERE EXISTS (SELECT FROM pg_trigger WHERE tgrelid = feed.tableoid AND tgname = 'log_feed')`,
		of.Accounts, of.Hosts, of.Witnesses)
	if err == nil && s.Epoch == 0 {
		err = ErrNoFleet
	}
	return s, err
}

func (s *Survey) add(kind, key string, value []byte) error {
	switch kind {
	case "state":
		s.States[key] = value
	case "host":
		host, err := parseHost(key)
		if err != nil {
			return err
		}
		s.Hosts[host.ID] = host
	case "lost":
		if s.Lost == nil {
			s.Lost = map[int64]bool{}
		}
		s.Lost[number(key)] = true
	default:
		f := strings.Split(key, " ")
		s.Now, s.Version, s.Epoch, s.LastOrder, s.KeyID, s.Operator = time.UnixMicro(number(f[0])), number(f[1]), number(f[2]), number(f[3]), f[4], f[5]
		s.Noticed, s.SetBack = moment(f[6]), number(f[7])
	}
	return nil
}

// number reads what PostgreSQL printed of a BIGINT.
func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// Feed is a Survey of nothing else.
func (q Queries) Feed(ctx context.Context, witnesses ...int64) (Feed, error) {
	s, err := q.Survey(ctx, SurveyOf{Witnesses: witnesses})
	return s.Feed, err
}

// nextVersion is never below the clock, or else takes a random step, so that a
// database from a backup reuses no version that a host has seen.
const nextVersion = "GREATEST(fleet_clock(), version + (random() * 10000)::bigint)"

// AdvanceFeed reserves versions, and returns the first. Orders take the first of
// them. It holds up every other writer of the feed until the commit, so take all
// other locks before it.
func (q Queries) AdvanceFeed(ctx context.Context, count, orders int) (first int64, err error) {
	err = q.db.QueryRowContext(ctx, `UPDATE feed SET (version, last_order) =
		(SELECT base + $1, CASE WHEN $2::bigint > 0 THEN base + $2 ELSE last_order END FROM (SELECT `+nextVersion+` AS base) AS next)
		RETURNING version - $1 + 1`, count, orders).Scan(&first)
	return first, err
}

// StartEpoch moves the feed past a version that it has lost, unless an epoch
// after known has begun. It reports whether it did.
func (q Queries) StartEpoch(ctx context.Context, known, past int64) (started bool, err error) {
	err = q.db.QueryRowContext(ctx, `UPDATE feed SET noticed = fleet_clock(), (version, epoch) =
		(SELECT next, next FROM (SELECT GREATEST(`+nextVersion+`, $2) + 1 + (random() * 10000)::bigint AS next) AS next)
		WHERE epoch <= $1 RETURNING true`, known, past).Scan(&started)
	return started, ignoreNoRows(err)
}

// NoteSetBack raises the feed's SetBack.
func (q Queries) NoteSetBack(ctx context.Context, setBack int64) error {
	_, err := q.db.ExecContext(ctx, "UPDATE feed SET set_back = $1 WHERE set_back < $1", setBack)
	return err
}

// HadVersionNear reports whether the feed has had a version in one transaction's
// reach of the one given. A host of the first release knows no exact witness.
func (q Queries) HadVersionNear(ctx context.Context, version int64) (had bool, err error) {
	const reach = 200_000
	err = q.db.QueryRowContext(ctx, "SELECT $1 <= log_start OR EXISTS (SELECT FROM feed_log WHERE version BETWEEN $1 AND $2) FROM feed",
		version, version+reach).Scan(&had)
	return had, err
}

// PruneFeedLog forgets the versions from before a time.
func (q Queries) PruneFeedLog(ctx context.Context, before time.Time) error {
	_, err := q.db.ExecContext(ctx, `WITH old AS (DELETE FROM feed_log WHERE version < $1 RETURNING version)
		UPDATE feed SET log_start = GREATEST(log_start, (SELECT MAX(version) FROM old)) WHERE EXISTS (SELECT FROM old)`, before.UnixMicro())
	return err
}

// PutSecrets names the hub key and the operators' certificates that count from
// now on, and tells the hubs. An empty keyID leaves the key as it is.
func (q Queries) PutSecrets(ctx context.Context, keyID, operator string) error {
	_, err := q.db.ExecContext(ctx, "UPDATE feed SET version = "+nextVersion+" + 1, key_id = COALESCE(NULLIF($1, ''), key_id), operator = $2", keyID, operator)
	return err
}

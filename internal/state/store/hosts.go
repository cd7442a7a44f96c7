package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"
)

// A Host is a member of a fleet. Only PostgreSQL has hosts, hubs and invitations.
type Host struct {
	ID, Name      string
	Administrator bool
	// Revoked is zero for a host in good standing.
	Joined, Seen, Revoked time.Time
	// Withdrew means that it revoked itself.
	Withdrew bool
	// Version is the feed's, when its standing last changed.
	Version int64
	// Applied is the sequence of its last entry, and Latest the time that this was given.
	Applied int64
	Latest  time.Time
	// Gone means that its stream of news has ended.
	Gone bool

	// The rest tell the host from a copy of its disk. The IDs hold no space.
	SystemID, FirmwareID       string
	Run, DisplacedRun, CopyRun int64
	// DisplacedAt is what Applied was for the DisplacedRun.
	DisplacedAt int64
	Copied      time.Time
}

// hostAsText is a host in one column, so that a Survey can give it beside other things.
const hostAsText = `concat_ws(' ', hosts.id, administrator, joined, seen, revoked, withdrew, hosts.version, applied,
	system_id, firmware_id, run, displaced_run, copy_run, copied, displaced_at, latest, stream < 0, name)`

func parseHost(text string) (*Host, error) {
	const fields = 18
	f := strings.SplitN(text, " ", fields)
	if len(f) < fields {
		return nil, fmt.Errorf("%w: a host reads %.80q", ErrDamaged, text)
	}
	return &Host{
		ID: f[0], Administrator: f[1] == "t", Joined: moment(f[2]), Seen: moment(f[3]), Revoked: moment(f[4]), Withdrew: f[5] == "t",
		Version: number(f[6]), Applied: number(f[7]), SystemID: f[8], FirmwareID: f[9],
		Run: number(f[10]), DisplacedRun: number(f[11]), CopyRun: number(f[12]), Copied: moment(f[13]),
		DisplacedAt: number(f[14]), Latest: moment(f[15]), Gone: f[16] == "t", Name: f[17],
	}, nil
}

// moment and micros store the zero time as 0.
func moment(text string) time.Time {
	if text == "0" {
		return time.Time{}
	}
	return time.UnixMicro(number(text))
}

func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

func (q Queries) hosts(ctx context.Context, clauses string, args ...any) ([]*Host, error) {
	texts, err := q.names(ctx, "SELECT "+hostAsText+" FROM hosts "+clauses, args...)
	hosts := make([]*Host, len(texts))
	for i := 0; err == nil && i < len(texts); i++ {
		hosts[i], err = parseHost(texts[i])
	}
	return hosts, err
}

func firstHost(hosts []*Host, err error) (*Host, error) {
	if err != nil || len(hosts) == 0 {
		return nil, err
	}
	return hosts[0], nil
}

// Host returns nil for an unknown ID.
func (q Queries) Host(ctx context.Context, id string) (*Host, error) {
	return firstHost(q.hosts(ctx, "WHERE id = $1", id))
}

// LockHost is Host, and holds the row until the commit.
func (q Queries) LockHost(ctx context.Context, id string) (*Host, error) {
	return firstHost(q.hosts(ctx, "WHERE id = $1 FOR UPDATE", id))
}

// EachHost visits every host that ever joined, with its last report or nil.
func (q Queries) EachHost(ctx context.Context, visit func(host *Host, report []byte) error) error {
	return q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			text   string
			report []byte
		)
		if err := rows.Scan(&text, &report); err != nil {
			return err
		}
		host, err := parseHost(text)
		if err != nil {
			return err
		}
		return visit(host, report)
	}, "SELECT "+hostAsText+", report FROM hosts LEFT JOIN reports ON host = id ORDER BY name, id")
}

// HostsCalled returns the hosts that have the ID, or that have the name and are in good standing.
func (q Queries) HostsCalled(ctx context.Context, idOrName string) ([]*Host, error) {
	return q.hosts(ctx, "WHERE id = lower($1) AND (revoked = 0 OR withdrew) OR revoked = 0 AND lower(name) = lower($1) ORDER BY id", idOrName)
}

// CountHosts counts those in good standing.
func (q Queries) CountHosts(ctx context.Context) (count int, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT COUNT(*) FROM hosts WHERE revoked = 0").Scan(&count)
	return count, err
}

// HostsSince returns the hosts whose standing changed after a version of the feed.
func (q Queries) HostsSince(ctx context.Context, version int64) ([]*Host, error) {
	return q.hosts(ctx, "WHERE version > 0 AND version > $1", version)
}

// AddHost stores a host unless its ID is known, and reports whether it did.
func (q Queries) AddHost(ctx context.Context, h *Host) (added bool, err error) {
	err = q.db.QueryRowContext(ctx, `INSERT INTO hosts (id, name, administrator, joined, seen) VALUES ($1, $2, $3, $4, $4)
		ON CONFLICT DO NOTHING RETURNING true`, h.ID, h.Name, h.Administrator, h.Joined.UnixMicro()).Scan(&added)
	return added, ignoreNoRows(err)
}

// PutStanding stores whether a locked host is revoked or an administrator's, and tells the hubs.
func (q Queries) PutStanding(ctx context.Context, h *Host) (err error) {
	if h.Version, err = q.AdvanceFeed(ctx, 1, 0); err != nil {
		return err
	}
	_, err = q.db.ExecContext(ctx, "UPDATE hosts SET administrator = $2, revoked = $3, withdrew = $4, version = $5 WHERE id = $1",
		h.ID, h.Administrator, micros(h.Revoked), h.Withdrew, h.Version)
	return err
}

// NoteStream records that a host is connected, by a stream with a positive number.
func (q Queries) NoteStream(ctx context.Context, id string, stream int64) error {
	_, err := q.db.ExecContext(ctx, "UPDATE hosts SET seen = fleet_clock(), stream = $2 WHERE id = $1", id, stream)
	return err
}

// NoteStreamEnded leaves alone a host that has a newer stream.
func (q Queries) NoteStreamEnded(ctx context.Context, id string, stream int64) error {
	_, err := q.db.ExecContext(ctx, "UPDATE hosts SET stream = -1 WHERE id = $1 AND stream = $2", id, stream)
	return err
}

// Hubs lists the addresses of the hubs, sorted.
func (q Queries) Hubs(ctx context.Context) ([]string, error) {
	return q.names(ctx, "SELECT address FROM hubs ORDER BY address")
}

// ListHub adds a hub's address or takes it out, and tells the hubs.
func (q Queries) ListHub(ctx context.Context, address string, listed bool) error {
	if _, err := q.AdvanceFeed(ctx, 1, 0); err != nil {
		return err
	}
	query := "DELETE FROM hubs WHERE address = $1"
	if listed {
		query = "INSERT INTO hubs VALUES ($1) ON CONFLICT DO NOTHING"
	}
	_, err := q.db.ExecContext(ctx, query, address)
	return err
}

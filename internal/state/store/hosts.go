package store

import (
	"context"
	"database/sql"
	"time"
)

// A Host is a member of a fleet. Only PostgreSQL has hosts, hubs and invitations.
type Host struct {
	ID, Name      string
	Administrator bool
	// Revoked is zero for a host in good standing.
	Joined, Seen, Revoked time.Time
	// Applied is the sequence of its last entry.
	Applied int64
}

const hostColumns = "id, name, administrator, joined, seen, revoked, applied"

func (q Queries) hosts(ctx context.Context, clauses string, args ...any) ([]Host, error) {
	return q.scanHosts(ctx, "SELECT "+hostColumns+" FROM hosts "+clauses, args...)
}

func (q Queries) scanHosts(ctx context.Context, query string, args ...any) ([]Host, error) {
	var hosts []Host
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			h                     Host
			joined, seen, revoked int64
		)
		err := rows.Scan(&h.ID, &h.Name, &h.Administrator, &joined, &seen, &revoked, &h.Applied)
		if h.Joined, h.Seen = time.UnixMicro(joined), time.UnixMicro(seen); revoked != 0 {
			h.Revoked = time.UnixMicro(revoked)
		}
		hosts = append(hosts, h)
		return err
	}, query, args...)
	return hosts, err
}

func firstHost(hosts []Host, err error) (*Host, error) {
	if err != nil || len(hosts) == 0 {
		return nil, err
	}
	return &hosts[0], nil
}

// Host returns nil for an unknown ID.
func (q Queries) Host(ctx context.Context, id string) (*Host, error) {
	return firstHost(q.hosts(ctx, "WHERE id = $1", id))
}

// LockHost is Host, and holds the row until the commit.
func (q Queries) LockHost(ctx context.Context, id string) (*Host, error) {
	return firstHost(q.hosts(ctx, "WHERE id = $1 FOR UPDATE", id))
}

// HostsAfter returns the first hosts whose IDs sort after the one given.
func (q Queries) HostsAfter(ctx context.Context, id string, limit int) ([]Host, error) {
	return q.hosts(ctx, "WHERE id > $1 ORDER BY id LIMIT $2", id, limit)
}

// HostsCalled returns the hosts in good standing that have the ID or the name.
func (q Queries) HostsCalled(ctx context.Context, idOrName string) ([]Host, error) {
	return q.hosts(ctx, "WHERE revoked = 0 AND (id = lower($1) OR lower(name) = lower($1)) ORDER BY id", idOrName)
}

// CountHosts counts those in good standing.
func (q Queries) CountHosts(ctx context.Context) (count int, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT COUNT(*) FROM hosts WHERE revoked = 0").Scan(&count)
	return count, err
}

// HostsSince returns the hosts whose standing changed after a version of the feed.
func (q Queries) HostsSince(ctx context.Context, version int64) ([]Host, error) {
	return q.hosts(ctx, "WHERE version > 0 AND version > $1", version)
}

// AddHost stores a new host.
func (q Queries) AddHost(ctx context.Context, h Host) error {
	_, err := q.db.ExecContext(ctx, "INSERT INTO hosts (id, name, administrator, joined, seen) VALUES ($1, $2, $3, $4, $4)",
		h.ID, h.Name, h.Administrator, h.Joined.UnixMicro())
	return err
}

// PutStanding stores whether a locked host is revoked or an administrator's, and tells the hubs.
func (q Queries) PutStanding(ctx context.Context, h *Host) error {
	version, err := q.AdvanceFeed(ctx, 1)
	if err != nil {
		return err
	}
	var revoked int64
	if !h.Revoked.IsZero() {
		revoked = h.Revoked.UnixMicro()
	}
	_, err = q.db.ExecContext(ctx, "UPDATE hosts SET administrator = $2, revoked = $3, version = $4 WHERE id = $1",
		h.ID, h.Administrator, revoked, version)
	return err
}

// AdvanceHost records that a host was seen, and that its entries up to a sequence
// are applied. It holds the row until the commit, and returns it as it was.
func (q Queries) AdvanceHost(ctx context.Context, id string, seen time.Time, applied int64) (*Host, error) {
	return firstHost(q.scanHosts(ctx, `UPDATE hosts SET seen = $2, applied = GREATEST(was.applied, $3)
		FROM (SELECT `+hostColumns+` FROM hosts WHERE id = $1 FOR UPDATE) AS was WHERE hosts.id = was.id RETURNING was.*`, id, seen.UnixMicro(), applied))
}

// Hubs lists the addresses of the hubs, sorted.
func (q Queries) Hubs(ctx context.Context) ([]string, error) {
	return q.names(ctx, "SELECT address FROM hubs ORDER BY address")
}

// ListHub adds a hub's address or takes it out, and tells the hubs.
func (q Queries) ListHub(ctx context.Context, address string, listed bool) error {
	if _, err := q.AdvanceFeed(ctx, 1); err != nil {
		return err
	}
	query := "DELETE FROM hubs WHERE address = $1"
	if listed {
		query = "INSERT INTO hubs VALUES ($1) ON CONFLICT DO NOTHING"
	}
	_, err := q.db.ExecContext(ctx, query, address)
	return err
}

// An Invitation lets hosts enrol.
type Invitation struct {
	Digest        []byte
	Expires       time.Time
	Uses          int
	Administrator bool
}

// AddInvitation stores one, and forgets those that expired before a time.
func (q Queries) AddInvitation(ctx context.Context, i Invitation, forgetBefore time.Time) error {
	_, err := q.db.ExecContext(ctx, `WITH old AS (DELETE FROM invitations WHERE expires < $5) INSERT INTO invitations VALUES ($1, $2, $3, $4)`,
		i.Digest, i.Expires.UnixMicro(), i.Uses, i.Administrator, forgetBefore.UnixMicro())
	return err
}

// UseInvitation spends one use, and returns the invitation as it was, or nil.
// The caller rolls back if that was no good.
func (q Queries) UseInvitation(ctx context.Context, digest []byte) (*Invitation, error) {
	i := Invitation{Digest: digest}
	var expires int64
	err := q.db.QueryRowContext(ctx, "UPDATE invitations SET uses = uses - 1 WHERE digest = $1 RETURNING expires, uses + 1, administrator",
		digest).Scan(&expires, &i.Uses, &i.Administrator)
	if err != nil {
		return nil, ignoreNoRows(err)
	}
	i.Expires = time.UnixMicro(expires)
	return &i, nil
}

package store

import (
	"context"
	"database/sql"
	"time"
)

// An Invitation lets hosts enrol.
type Invitation struct {
	Digest                   []byte
	Expires                  time.Time
	Uses                     int
	Administrator, Withdrawn bool
}

// stillOpen are the invitations with which a host can join.
const stillOpen = "uses > 0 AND expires > fleet_clock()"

func (q Queries) invitations(ctx context.Context, query string, args ...any) (found []Invitation, err error) {
	err = q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			i       Invitation
			expires int64
		)
		err := rows.Scan(&i.Digest, &expires, &i.Uses, &i.Administrator, &i.Withdrawn)
		i.Expires = time.UnixMicro(expires)
		found = append(found, i)
		return err
	}, query, args...)
	return found, err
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
	found, err := q.invitations(ctx, "UPDATE invitations SET uses = uses - 1 WHERE digest = $1 RETURNING digest, expires, uses + 1, administrator, withdrawn", digest)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return &found[0], nil
}

// OpenInvitations lists those with which a host can join, the first to expire first.
func (q Queries) OpenInvitations(ctx context.Context) ([]Invitation, error) {
	return q.invitations(ctx, "SELECT digest, expires, uses, administrator, withdrawn FROM invitations WHERE "+stillOpen+" ORDER BY expires")
}

// WithdrawInvitations ends the open ones whose digests start so, and counts them.
func (q Queries) WithdrawInvitations(ctx context.Context, hexPrefix string) (int64, error) {
	result, err := q.db.ExecContext(ctx,
		"UPDATE invitations SET uses = 0, withdrawn = true WHERE starts_with(encode(digest, 'hex'), $1) AND "+stillOpen, hexPrefix)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

package store

import (
	"context"
	"database/sql"
)

// EachStatus visits how the accounts stand on hosts in good standing, by the
// host's name. Only PostgreSQL has this.
func (q Queries) EachStatus(ctx context.Context, accounts []string, visit func(key StatusKey, status []byte) error) error {
	return q.eachRow(ctx, func(rows *sql.Rows) error {
		var (
			key    StatusKey
			status []byte
		)
		if err := rows.Scan(&key.Account, &key.HostID, &status); err != nil {
			return err
		}
		return visit(key, status)
	}, `SELECT account, host, status FROM standings JOIN hosts ON id = host WHERE account = ANY($1) AND revoked = 0 ORDER BY name`, accounts)
}

package store

import (
	"context"
	"database/sql"
)

// A HostStatus is how an account stands on one host. Only PostgreSQL has them.
type HostStatus struct {
	Account, Host string
	Status        []byte
}

// PutStatus stores a status, and nil removes it.
func (q Queries) PutStatus(ctx context.Context, account, hostID string, status []byte) (err error) {
	if status == nil {
		_, err = q.db.ExecContext(ctx, "DELETE FROM standings WHERE account = $1 AND host = $2", account, hostID)
	} else {
		_, err = q.db.ExecContext(ctx, `INSERT INTO standings VALUES ($1, $2, $3)
			ON CONFLICT (account, host) DO UPDATE SET status = excluded.status`, account, hostID, status)
	}
	return err
}

// EachStatus visits the accounts' statuses on hosts in good standing, by the host's name.
func (q Queries) EachStatus(ctx context.Context, accounts []string, visit func(HostStatus) error) error {
	return q.eachRow(ctx, func(rows *sql.Rows) error {
		var row HostStatus
		if err := rows.Scan(&row.Account, &row.Host, &row.Status); err != nil {
			return err
		}
		return visit(row)
	}, `SELECT account, name, status FROM standings JOIN hosts ON id = host WHERE account = ANY($1) AND revoked = 0 ORDER BY name`, accounts)
}

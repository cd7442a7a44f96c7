package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"time"
)

// Gone tells of a name that no longer means the account that it did. It is
// stored until every account that refers to the name has taken that in.
type Gone struct {
	ID   int64  `json:"-"`
	Name string `json:"name"`
	// Heir is the account that now stands for the same person, if any.
	Heir string `json:"heir,omitempty"`

	// Left and ChangedRole are set if the passwords that the person knew must change.
	Left        time.Time `json:"left,omitzero"`
	ChangedRole time.Time `json:"changed_role,omitzero"`
	Ends        time.Time `json:"ends,omitzero"`
	Privileged  bool      `json:"privileged,omitempty"`
	Impersonal  bool      `json:"impersonal,omitempty"`
}

// Bury replaces what is stored under the name by the notice.
func (q Queries) Bury(ctx context.Context, gone *Gone) error {
	notice, err := json.Marshal(gone)
	if err != nil {
		return err
	}
	if _, err := q.db.ExecContext(ctx, "INSERT INTO gone (notice) VALUES ($1)", string(notice)); err != nil {
		return err
	}
	return q.DeleteAccount(ctx, gone.Name)
}

// Gone lists the notices, oldest first.
func (q Queries) Gone(ctx context.Context) (all []Gone, err error) {
	err = q.eachRow(ctx, func(rows *sql.Rows) error {
		var gone Gone
		var notice []byte
		if err := rows.Scan(&gone.ID, &notice); err != nil {
			return err
		}
		if err := json.Unmarshal(notice, &gone); err != nil {
			return fmt.Errorf("%w: the notice of a deleted account: %w", ErrDamaged, err)
		}
		all = append(all, gone)
		return nil
	}, "SELECT id, notice FROM gone ORDER BY id")
	return all, err
}

// DropGone drops the notices up to that ID.
func (q Queries) DropGone(ctx context.Context, last int64) error {
	_, err := q.db.ExecContext(ctx, "DELETE FROM gone WHERE id <= $1", last)
	return err
}

package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/shadow"
)

// A Dossier is all that is stored of one account, but for its history.
type Dossier struct {
	Name      string `json:"-"`
	UID       uint32 `json:"uid"`
	Directory bool   `json:"directory,omitempty"`

	Record enforce.Record `json:"record"`
	Shadow *shadow.Mirror `json:"shadow,omitempty"`

	// Contested gives, by field of shadow, when another program last set it back.
	Contested map[string]time.Time `json:"contested,omitempty"`
	// MadeLater means that the account was made after the installation.
	MadeLater bool `json:"made_later,omitempty"`
	// Privileged outlasts the groups that made it so, which go with a deleted account.
	Privileged bool `json:"privileged,omitempty"`
	// Impersonal does the same for a service or shared account.
	Impersonal bool `json:"impersonal,omitempty"`

	// Facts that NSS lacks.
	Classes []enforce.Class `json:"classes,omitempty"`
	Owner   string          `json:"owner,omitempty"`
	KnownBy []string        `json:"known_by,omitempty"`

	// Sealed under the host key.
	Personal     []byte `json:"personal,omitempty"`
	SecondFactor []byte `json:"second_factor,omitempty"`

	// DisabledNote is the reason that was given to `disable`.
	DisabledNote string `json:"disabled_note,omitempty"`

	// Unconfirmed means that the history holds an Awaited change.
	Unconfirmed bool `json:"unconfirmed,omitempty"`

	// Leaves and ChangesRole stand until the passwords that the person knew
	// have been given their deadlines.
	Leaves      time.Time `json:"leaves,omitzero"`
	ChangesRole time.Time `json:"changes_role,omitzero"`
	// Stays stands until a cancelled departure's deadlines have been withdrawn.
	Stays time.Time `json:"stays,omitzero"`
	// Displaced is the end date that a departure replaced.
	Displaced DisplacedEnd `json:"displaced,omitzero"`

	// Announced gives, by event, the deadline that it was last written for.
	Announced map[string]time.Time `json:"announced,omitempty"`

	// Restored means that the record came from a backup, and has yet to be brought up to date.
	Restored bool `json:"restored,omitempty"`

	FromMarker FromMarker `json:"from_marker,omitzero"`
	Fleet      *Adopted   `json:"fleet,omitempty"`

	stored string
}

// A DisplacedEnd holds while the record's end is By.
type DisplacedEnd struct {
	Was time.Time `json:"was,omitzero"`
	By  time.Time `json:"by,omitzero"`
	// WithOwner means that the departure is the owner's, and not the account's own.
	WithOwner bool `json:"with_owner,omitempty"`
}

// FromMarker says what in a record was taken from a marker, which doesn't tell
// who ordered it or what was counted. Each holds while the record has that time.
type FromMarker struct {
	Locked   time.Time `json:"locked,omitzero"`
	Disabled time.Time `json:"disabled,omitzero"`
	Ends     time.Time `json:"ends,omitzero"`
}

// Changed reports whether the account differs from what was read.
func (a *Dossier) Changed() bool {
	_, changed, err := a.Row()
	return err != nil || changed
}

func decodeAccount(name, record string) (*Dossier, error) {
	account := &Dossier{Name: name, stored: record}
	if err := json.Unmarshal([]byte(record), account); err != nil {
		return nil, fmt.Errorf("%w: the record of %q: %w", ErrDamaged, name, err)
	}
	return account, nil
}

// Account returns nil if nothing is stored under the name.
func (q Queries) Account(ctx context.Context, name string) (*Dossier, error) {
	var record string
	if err := q.db.QueryRowContext(ctx, "SELECT record FROM accounts WHERE name = $1", name).Scan(&record); err != nil {
		return nil, ignoreNoRows(err)
	}
	return decodeAccount(name, record)
}

// PutAccount stores the account.
func (q Queries) PutAccount(ctx context.Context, account *Dossier) error {
	row, _, err := account.Row()
	if err != nil {
		return err
	}
	return q.PutRow(ctx, row)
}

// DeleteAccount forgets the account and its history. Its events stay.
func (q Queries) DeleteAccount(ctx context.Context, name string) error {
	if _, err := q.db.ExecContext(ctx, "DELETE FROM histories WHERE account = $1", name); err != nil {
		return err
	}
	_, err := q.db.ExecContext(ctx, "DELETE FROM accounts WHERE name = $1", name)
	return err
}

// AccountNames lists every stored account, sorted.
func (q Queries) AccountNames(ctx context.Context) ([]string, error) {
	return q.names(ctx, "SELECT name FROM accounts ORDER BY name")
}

// OwnedBy lists the accounts with that owner, sorted.
func (q Queries) OwnedBy(ctx context.Context, owner string) ([]string, error) {
	return q.names(ctx, "SELECT name FROM accounts WHERE owner = $1 AND owner <> '' ORDER BY name", owner)
}

// NamesOfUID lists the accounts that were last seen with the uid.
func (q Queries) NamesOfUID(ctx context.Context, uid uint32) ([]string, error) {
	// The expression is that of the index accounts_by_uid.
	return q.names(ctx, "SELECT name FROM accounts WHERE (CASE WHEN json_valid(record) THEN record ->> 'uid' END) = $1", uid)
}

func (q Queries) names(ctx context.Context, query string, args ...any) ([]string, error) {
	var names []string
	err := q.eachRow(ctx, func(rows *sql.Rows) error {
		names = append(names, "")
		return rows.Scan(&names[len(names)-1])
	}, query, args...)
	return names, err
}

// History returns the account's sealed history, or nil.
func (q Queries) History(ctx context.Context, account string) (sealed []byte, err error) {
	err = q.db.QueryRowContext(ctx, "SELECT sealed FROM histories WHERE account = $1", account).Scan(&sealed)
	return sealed, ignoreNoRows(err)
}

// PutHistory stores the account's sealed history.
func (q Queries) PutHistory(ctx context.Context, account string, sealed []byte) error {
	_, err := q.db.ExecContext(ctx, `INSERT INTO histories (account, sealed) VALUES ($1, $2)
		ON CONFLICT (account) DO UPDATE SET sealed = excluded.sealed`, account, sealed)
	return err
}

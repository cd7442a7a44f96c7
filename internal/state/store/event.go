package store

import (
	"context"
	"encoding/json"
	"time"
)

// The events that the daemon writes. A command may note others.
const (
	EventFailure      = "failure"       // a wrong password or code
	EventLoginRefused = "login_refused" // a lock, a disabled account or a lapsed password stopped a login
	EventLocked       = "locked"
	EventUnlocked     = "unlocked"

	EventPasswordChanged  = "password_changed"
	EventPasswordRefused  = "password_refused"
	EventPasswordFlagged  = "password_flagged" // it was given a deadline
	EventPasswordExpiring = "password_expiring"
	EventPasswordExpired  = "password_expired"
	EventNoticeShown      = "notice_shown"
	EventReset            = "reset"
	EventExpire           = "expire"

	EventAccountEnding  = "account_ending"
	EventDisabled       = "disabled"
	EventDisableSpared  = "disable_spared" // it is the last usable administrator
	EventEnabled        = "enabled"
	EventDeparted       = "departed"
	EventAttested       = "attested"
	EventAccountUpdated = "account_updated"
	EventAccountDeleted = "account_deleted"
	EventStockImported  = "stock_imported"

	EventMFAEnrolled      = "mfa_enrolled"
	EventMFARemoved       = "mfa_removed"
	EventRecoveryCodeUsed = "recovery_code_used"

	EventSessionEnded   = "session_ended"
	EventPolicyLoaded   = "policy_loaded"
	EventPolicyRejected = "policy_rejected"
	EventClockJumped    = "clock_jumped"

	EventFleetJoined  = "fleet_joined"
	EventFleetLeft    = "fleet_left"
	EventQueueTrimmed = "queue_trimmed" // the queue for the hub outgrew its bound
	EventHostInvited  = "host_invited"
	EventHostEnrolled = "host_enrolled"
	EventHostRevoked  = "host_revoked"
)

// An Event is a line of the audit trail. The fields with JSON names are stored
// together in one column.
type Event struct {
	ID      int64     `json:"-"`
	Time    time.Time `json:"-"`
	Event   string    `json:"-"`
	Account string    `json:"-"`

	Origin
	Rules  []string `json:"rules,omitempty"`
	Clause string   `json:"clause,omitempty"`
	Detail string   `json:"detail,omitempty"`
	// AuditMode means that what the event tells of was not enforced.
	AuditMode bool `json:"audit_mode,omitempty"`
	// Host says where it happened, in a fleet's trail.
	Host string `json:"host,omitempty"`
	// Private keeps it from the fleet's trail, which has it already or has no business with it.
	Private bool `json:"-"`
}

// Origin says who caused an event, and from where. It is empty for what the
// daemon does by itself.
type Origin struct {
	// Actor is the person behind the call, through sudo too.
	Actor   string `json:"actor,omitempty"`
	Source  string `json:"source,omitempty"`
	Service string `json:"service,omitempty"`
	TTY     string `json:"tty,omitempty"`
}

// AddEvent stores the event and sets its ID.
func (q Queries) AddEvent(ctx context.Context, event *Event) error {
	details, err := json.Marshal(event)
	if err != nil {
		return err
	}
	const insert = "INSERT INTO events (time, event, account, details, tier) VALUES ($1, $2, $3, $4, $5)"
	values := []any{event.Time.UnixMicro(), event.Event, event.Account, string(details), event.Tier()}
	if !q.knowsLastID {
		return q.db.QueryRowContext(ctx, insert+" RETURNING id", values...).Scan(&event.ID)
	}
	result, err := q.db.ExecContext(ctx, insert, values...)
	if err == nil {
		event.ID, err = result.LastInsertId()
	}
	return err
}

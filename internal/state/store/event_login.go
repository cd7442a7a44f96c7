package store

// The events of logins that are neither a failure nor a success.
const (
	// EventCodeNotAsked means that a client gave the right password again at the
	// prompt for a code.
	EventCodeNotAsked = "code_not_asked"
	// EventPasswordUnchecked means that the directory was down.
	EventPasswordUnchecked = "password_unchecked"
	// EventLockLapsed means that a lock reached its end.
	EventLockLapsed = "lock_lapsed"
)

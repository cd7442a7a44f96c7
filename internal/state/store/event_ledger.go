package store

// Events about what other programs do to accounts, and about leavers who stay.
const (
	EventPasswordConfirmed  = "password_confirmed" // a hash that was set without PAM proved a new or an earlier password
	EventShadowContested    = "shadow_contested"   // another program set back a limit that the policy replaces
	EventDepartureCancelled = "departure_cancelled"
)

package enforce

// Standing is what the host knows of an account, beside its Record.
type Standing struct {
	Root bool
	// Administrator means that it has uid 0, or may run anything as root.
	Administrator bool
	HasPassword   bool
	// HashMethod is named as in hash_methods, or empty if the host holds no hash.
	HashMethod string
	// NoLogin means that it has no password, key or other login method at all.
	NoLogin bool
	// OneFactor names the remote login methods that need no second factor.
	OneFactor string
	// Person means that people log in to it, one or several. It is false for a
	// system account with no password.
	Person bool
	// NoShell means that it can't see a warning or answer a forced change.
	NoShell bool
	// Enrolled means that it has a TOTP seed.
	Enrolled bool
	// EmptyPassword means that a stack with nullok lets it in with no password at all.
	EmptyPassword bool
	// Unwatched means that its logins bypass the rules, so it could not be warned.
	// Nothing then falls due with time alone.
	Unwatched bool
	// LastAdministrator spares it the lapse of a temporary password.
	LastAdministrator bool
}

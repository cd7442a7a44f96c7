package enforce

// Standing is what the host knows of an account, beside its Record.
type Standing struct {
	Root        bool
	HasPassword bool
	// Person is false for a system account that nobody logs in to.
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

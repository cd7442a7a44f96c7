package enforce

// A Class is a kind of account that a standard treats apart.
type Class string

// The classes that a policy may assign.
const (
	Privileged   Class = "privileged"
	HighRisk     Class = "high-risk"
	ModerateRisk Class = "moderate-risk"
	Service      Class = "service"
	Shared       Class = "shared"
	SharedTest   Class = "shared-test"
	Affiliate    Class = "affiliate"
)

// Package paths names the installed files. pamshim/paths.h repeats the ones
// that the C code needs.
package paths

// Where the package puts things.
const (
	Policy        = "/etc/uwpolicy/policy.toml"
	SiteStandards = "/etc/uwpolicy/standards"
	State         = "/var/lib/uwpolicy"
	Blocklists    = State + "/blocklists"
	HubState      = "/var/lib/uwpolicy-hub"

	// Socket takes any local caller. RootSocket is in a folder that only root
	// may enter, so that no flood can fill the queue that logins wait in.
	Socket     = "/run/uwpolicy/policyd.sock"
	RootSocket = "/run/uwpolicy/root/policyd.sock"
)

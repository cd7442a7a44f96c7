package testhost

import (
	"cmp"
	"os"
)

// An Option changes how [Start] sets a host up.
type Option func(*config)

type config struct {
	release        string
	packages       []string
	shared         []string
	policy         string
	neighbour      *Host
	medium         string
	withoutPackage bool
	noFailureDelay bool
	notBooted      bool
}

func newConfig(options []Option) config {
	c := config{release: cmp.Or(os.Getenv("UWPOLICY_DEBIAN"), "12"), medium: "memory"}
	for _, option := range options {
		option(&c)
	}
	return c
}

// Debian picks release "12" or "13". The default is $UWPOLICY_DEBIAN, or 12.
func Debian(release string) Option { return func(c *config) { c.release = release } }

// Packages adds Debian packages to the image. Each distinct list is downloaded
// and cached once, which takes a while, so share lists between tests.
func Packages(names ...string) Option {
	return func(c *config) { c.packages = append(c.packages, names...) }
}

// Minimal leaves out everything but Debian's base system and systemd.
func Minimal() Option { return func(c *config) { c.packages = []string{"--minimal"} } }

// Policy calls [Host.SetPolicy] once the package is installed.
func Policy(toml string) Option { return func(c *config) { c.policy = toml } }

// WithoutPackage leaves the stock stack, until [Host.Install] is called.
func WithoutPackage() Option { return func(c *config) { c.withoutPackage = true } }

// NoFailureDelay removes the seconds that pam_unix and login sleep after a
// wrong password.
func NoFailureDelay() Option { return func(c *config) { c.noFailureDelay = true } }

// SameNetworkAs shares the other host's loopback. Each has its own [Host.Address].
func SameNetworkAs(other *Host) Option { return func(c *config) { c.neighbour = other } }

// RealDisk keeps the host's files on disk instead of in memory, so that a
// benchmark pays for its syncs.
func RealDisk() Option { return func(c *config) { c.medium = "disk" } }

// Share shows folders of the real machine on the host, read-only and at the same paths.
func Share(folders ...string) Option {
	return func(c *config) { c.shared = append(c.shared, folders...) }
}

// NotBooted runs commands as an image builder does, with no systemd, until
// [Host.Reboot] is called.
func NotBooted() Option { return func(c *config) { c.notBooted = true } }

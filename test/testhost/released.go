package testhost

import "runtime"

// InstallReleased runs `dpkg -i` on the last release's package, which
// `make released` builds. [Host.Install] then upgrades it.
func (h *Host) InstallReleased() Result {
	h.t.Helper()
	return h.InstallFile(Built(h.t, "build/released/dist/uwpolicy_*_"+runtime.GOARCH+".deb"))
}

//go:build host

package packages

import (
	"runtime"
	"testing"

	"uwpolicy/test/testhost"
)

func TestPAMIsNotLeftWithAModuleThatCantWork(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage())
	h.AddUser("alice", password)
	stock := h.Must(readStack)
	h.CopyIn(testhost.Built(t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb"), "/root/this.deb")
	h.Must("dpkg --unpack /root/this.deb")

	const (
		state   = "/var/lib/uwpolicy"
		dropIn  = "/etc/systemd/system/uwpolicy.service.d"
		library = "/usr/libexec/uwpolicy/libpam_uwpolicy_worker.so"
	)
	for _, c := range []struct{ name, fault, repair, says string }{
		{"a file in place of the state folder", "touch " + state, "rm " + state, "state folder is unusable"},
		{
			"a daemon that won't start",
			"mkdir " + dropIn + `; printf '[Service]\nExecStartPre=/bin/false\nRestart=no\n' >` + dropIn + "/fault.conf",
			"rm -r " + dropIn, "did not start",
		},
		{"a full disk", "mount -t tmpfs -o size=4k tmpfs " + state, "umount " + state, "runs but can't work"},
		{"a folder in place of the key", "mkdir " + state + "/host.key", "rmdir " + state + "/host.key", "runs but can't work"},
		{"a broken worker", "mv " + library + " /root/library", "mv /root/library " + library, "refused a right password"},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := h.For(t)
			h.Must(c.fault)
			h.Run("dpkg --configure uwpolicy").WantFailure(c.says, "PAM was left as it was")
			// As any other PAM module's package would.
			h.Must("pam-auth-update --package")
			wantStack(t, h, stock)
			h.SSHPassword("alice", password).WantSuccess()
			h.Must("systemctl stop uwpolicy.socket uwpolicy.service || true; " + c.repair)
		})
	}

	// The test of the new stack must not mistake a strict policy for a fault.
	h.WriteFile("/etc/uwpolicy/policy.toml", "standards = ['stig-rhel9', 'uw-system']\nmfa = 'totp'\n[rules]\nmin_length = 40\n", 0o644)
	h.Run("dpkg --configure uwpolicy").WantSuccess().WantNo("NOT ENFORCING", "not tested")
	h.Chpasswd("alice", tooShort).WantFailure("needs 40")
	h.Run("grep uwpolicy-probe /etc/passwd /etc/shadow").WantCode(1)
}

func TestAnUpgradeLeavesProfilesOffThatWereTurnedOff(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage())
	stock := h.Must(readStack)
	h.WriteFile("/etc/dpkg/dpkg.cfg.d/minimal", "path-exclude=/usr/share/doc/*\npath-exclude=/usr/share/man/*\n", 0o644)
	h.Install().WantSuccess()
	t.Run("and a minimal system has the page for a locked-out administrator", func(t *testing.T) {
		h.For(t).Run("test ! -e /usr/share/doc/uwpolicy/install.md; test -s /usr/share/uwpolicy/locked-out.md").WantSuccess()
	})

	h.Must("pam-auth-update --disable uwpolicy uwpolicy-failure uwpolicy-success")
	h.Install().WantSuccess("NOT ENFORCING", "turned off")
	wantStack(t, h, stock)
}

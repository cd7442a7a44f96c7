//go:build host

package packages

import (
	"testing"

	"uwpolicy/test/testhost"
)

const (
	// Debian's packages are not in rpm's database, so it can't see the requirements met.
	installRPM = "rpm --nodeps --upgrade --replacepkgs /root/uwpolicy.rpm"
	removeRPM  = "rpm --nodeps --erase uwpolicy"
)

// startWithAuthselect boots Debian 13 with authselect in charge of PAM, and
// with services that reach its files as Red Hat's do.
func startWithAuthselect(t *testing.T, selection string) *testhost.Host {
	h := testhost.Start(t, testhost.Debian("13"), testhost.WithoutPackage(),
		testhost.Packages("authselect", "cracklib-runtime", "libpam-pwquality", "rpm"))
	h.AddUser("alice", password, "sudo")
	h.CopyIn(testhost.Built(t, "build/uwpolicy-*.rpm"), "/root/uwpolicy.rpm")
	h.Must(`mkdir -p /etc/authselect; authselect select --force $1
		cd /etc/pam.d
		echo 'auth substack system-auth' >common-auth
		echo 'account include system-auth' >common-account
		echo 'password substack system-auth' >common-password
		echo 'session include system-auth' | tee common-session >common-session-noninteractive
		ln -s /usr/lib64/security/pam_uwpolicy.so /usr/lib/*-linux-gnu/security/`, selection)
	return h
}

func TestTheRPMSelectsItsProfileAndRestoresTheEarlierOne(t *testing.T) {
	t.Parallel()
	h := startWithAuthselect(t, "local with-silent-lastlog")
	h.Run(installRPM).WantSuccess().WantNo("NOT ENFORCING", "scriptlet failed")
	h.Run("authselect current --raw; authselect check").WantSuccess("uwpolicy with-silent-lastlog")

	h.Passwd("alice", password, tooShort).WantFailure("needs 14")
	h.Passwd("alice", "wrong", second).WantFailure()
	h.Passwd("alice", password, second).WantSuccess()
	h.Passwd("alice", second, password).WantFailure("24")

	h.SetPolicy("[rules]\nlock_after = 2\n")
	h.Sudo("alice", second).WantSuccess("(root)")
	h.SSHInteractive("alice", second).WantSuccess()
	h.SSHPassword("alice", "wrong").WantFailure()
	wantFailures(t, h, "alice", 1)
	h.SSHInteractive("alice", "wrong too").WantFailure()
	h.SSHPassword("alice", second).WantFailure()
	h.SSHKey("alice").WantSuccess()

	// An upgrade keeps the selection and the lock.
	h.Run(installRPM).WantSuccess().WantNo("NOT ENFORCING", "scriptlet failed")
	h.SSHPassword("alice", second).WantFailure()
	h.Must("uwpolicy unlock alice")
	h.SSHPassword("alice", second).WantSuccess()

	h.Must("authselect enable-feature without-nullok")
	h.Run(removeRPM).WantSuccess()
	h.Run("authselect current --raw; authselect check").WantSuccess("local with-silent-lastlog without-nullok")
	h.Run("grep -R uwpolicy /etc/pam.d").WantCode(1)
	h.SSHPassword("alice", second).WantSuccess()
	h.Passwd("alice", second, tooShort).WantSuccess()
}

// System accounts take another path through the profile than people do.
func TestTheProfileChecksRootsPassword(t *testing.T) {
	t.Parallel()
	h := startWithAuthselect(t, "sssd")
	h.SetPassword("root", password)
	h.Must(installRPM)
	h.Run("authselect current --raw").WantSuccess("uwpolicy")
	h.Su("alice", "root", "wrong").WantFailure()
	h.Su("alice", "root", password).WantSuccess("(root)")
	h.Su("alice", "nobody", password).WantFailure()
	h.Input(password + "\n").Run("pamtester login nosuchuser authenticate").WantFailure()
}

func TestTheRPMLeavesASelectionThatItCantCarryOver(t *testing.T) {
	t.Parallel()
	h := startWithAuthselect(t, "sssd")
	for name, change := range map[string]string{
		"an unsupported feature":  "authselect enable-feature with-pam-u2f",
		"another profile":         "authselect select winbind",
		"the site's own settings": "echo 'minlen = 20' >/etc/security/pwquality.conf",
		"a stack edited by hand":  "rm /etc/pam.d/system-auth; cp /etc/pam.d/password-auth /etc/pam.d/system-auth",
	} {
		t.Run(name, func(t *testing.T) {
			h := h.For(t)
			h.Must("authselect select --force sssd; : >/etc/security/pwquality.conf; " + change)
			before := h.Must("authselect current --raw")
			h.Run(installRPM).WantSuccess("NOT ENFORCING", "uwpolicy migrate --apply")
			h.Run("authselect current --raw").WantSuccess(before).WantNo("uwpolicy")
		})
	}
}

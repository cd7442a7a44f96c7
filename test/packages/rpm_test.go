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
	h := startWithAuthselect(t, "local with-silent-lastlog with-libvirt with-altfiles")
	h.Run(installRPM).WantSuccess().WantNo("NOT ENFORCING", "scriptlet failed")
	h.Run("authselect current --raw; authselect check").WantSuccess("uwpolicy with-silent-lastlog with-libvirt with-altfiles")
	h.Run("cat /etc/nsswitch.conf").WantSuccess("libvirt_guest", "altfiles")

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
	h.Run("authselect current --raw; authselect check").WantSuccess("local with-silent-lastlog with-libvirt with-altfiles without-nullok")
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
	for reason, change := range map[string]string{
		"lacks the feature with-pam-u2f": "authselect enable-feature with-pam-u2f",
		"profile is winbind":             "authselect select winbind",
		"pwquality.conf has settings":    "echo 'minlen = 20' >/etc/security/pwquality.conf",
		"have local changes":             "rm /etc/pam.d/system-auth; cp /etc/pam.d/password-auth /etc/pam.d/system-auth",
	} {
		t.Run(reason, func(t *testing.T) {
			h := h.For(t)
			h.Must("authselect select --force sssd; : >/etc/security/pwquality.conf; " + change)
			before := h.Must("authselect current --raw")
			h.Run(installRPM).WantSuccess("NOT ENFORCING", reason, "uwpolicy migrate --apply")
			h.Run("authselect current --raw").WantSuccess(before).WantNo("uwpolicy")
		})
	}
}

// stockStack is a stack such as a minimal RHEL 9 has from its pam package.
const stockStack = `auth required pam_env.so
auth sufficient pam_unix.so try_first_pass nullok nodelay
auth required pam_deny.so
account required pam_unix.so
password requisite pam_pwquality.so try_first_pass local_users_only retry=3 authtok_type=
password sufficient pam_unix.so try_first_pass use_authtok nullok sha512 shadow
password required pam_deny.so
session optional pam_keyinit.so revoke
session required pam_limits.so
-session optional pam_systemd.so
session [success=1 default=ignore] pam_succeed_if.so service in crond quiet use_uid
session required pam_unix.so
`

const stockPackage = `Name: pam
Version: 1
Release: 1
Summary: stock stack
License: none
BuildArch: noarch
%description
%install
install -D -m 644 -t %{buildroot}/etc/pam.d /etc/pam.d/system-auth /etc/pam.d/password-auth
%files
%config(noreplace) /etc/pam.d/*
`

func TestWithNoProfileTheRPMTakesOverAStockStackOrSaysWhyNot(t *testing.T) {
	t.Parallel()
	h := startWithAuthselect(t, "local")
	h.Input(stockStack).Must("authselect opt-out; cd /etc/pam.d; rm system-auth password-auth; tee system-auth >password-auth")
	h.Run(installRPM).WantSuccess("NOT ENFORCING", "No authselect profile is selected", "no package vouches").WantNo("local changes")

	h.WriteFile("/root/pam.spec", stockPackage, 0o644)
	h.Must("cd /root; rpmbuild --quiet -bb pam.spec; rpm --install --nodeps rpmbuild/RPMS/noarch/pam-*.rpm")
	h.Must("echo 'session optional pam_umask.so' >>/etc/pam.d/password-auth")
	h.Run(installRPM).WantSuccess("NOT ENFORCING", "/etc/pam.d/password-auth was edited")

	h.WriteFile("/etc/pam.d/password-auth", stockStack, 0o644)
	h.Run(installRPM).WantSuccess().WantNo("NOT ENFORCING", "scriptlet failed")
	h.Passwd("alice", password, tooShort).WantFailure("needs 14")
	h.SSHPassword("alice", "wrong").WantFailure()
	wantFailures(t, h, "alice", 1)
	h.SSHPassword("alice", password).WantSuccess()

	h.Run(removeRPM).WantSuccess()
	h.Run("rpm --verify --nodeps --nomtime pam").WantSuccess()
}

//go:build host

package fleet

import (
	"net/url"
	"testing"

	"uwpolicy/test/testhost"
)

// startDirectoryHost has sssd ask the slapd on the hub's network, which the first such host runs.
func startDirectoryHost(t *testing.T, hub *testhost.Host, policy string, runsSlapd bool) *testhost.Host {
	h := testhost.Start(t, testhost.NoFailureDelay(), testhost.SameNetworkAs(hub), testhost.Policy(policy),
		testhost.Packages("ldap-utils", "libnss-sss", "libpam-sss", "slapd", "sssd-dbus", "sssd-ldap"))
	for _, file := range []string{"slapd.conf", "people.ldif", "sssd.conf", "start.sh"} {
		h.CopyIn(testhost.Checkout(t)+"/testdata/directory/"+file, "/root/"+file)
	}
	if !runsSlapd {
		h.Must(`sed -i '/^systemd-run.*slapd/d' /root/start.sh`)
	}
	h.Must(`sh -e /root/start.sh`)
	h.Eventually("sssd knows the directory", func() bool { return h.Run(`getent passwd dora`).OK() })
	join(hub, h)
	return h
}

func TestDirectoryAccountsAcrossHosts(t *testing.T) {
	t.Parallel()
	const policy = "mfa = \"totp\"\nstandards = []\n"
	hub := startDatabaseHost(t)
	hub.Must(`uwpolicy hub init --database-url "$1" --name "$2"`, databaseURL, hub.Address)
	one, two := startDirectoryHost(t, hub, policy, true), startDirectoryHost(t, hub, policy, false)
	var enrolled struct {
		URI      string
		Recovery []string `json:"recovery_codes"`
	}

	t.Run("one enrolment serves both, and a code works once", func(t *testing.T) {
		hub, one, two := hub.For(t), one.For(t), two.For(t)
		one.Run("uwpolicy mfa enroll --json dale").WantSuccess().JSON(&enrolled)
		awaitDelivery(one)
		hub.Must("uwpolicy hub reach dale --wait")
		uri, err := url.Parse(enrolled.URI)
		if err != nil {
			t.Fatal(err)
		}
		two.SSHPassword("dale", first).WantFailure()
		two.As("dale").Run("uwpolicy mfa enroll").WantCode(1, "has a second factor already")
		code := two.Must(`oathtool --totp --base32 --now=+30seconds "$1"`, uri.Query().Get("secret"))
		two.SSHInteractive("dale", first, code).WantSuccess()
		two.SSHInteractive("dale", first, code).WantFailure()
		one.SSHInteractive("dale", first, code).WantFailure()
	})

	t.Run("a compromise binds a host that meets the account for the first time", func(t *testing.T) {
		hub, one, two := hub.For(t), one.For(t), two.For(t)
		one.SSHPassword("dana", first).WantSuccess()
		awaitDelivery(one)
		hub.Run("uwpolicy expire dana --compromised --wait").WantSuccess("2 of 2")
		two.SSHPassword("dana", first).WantFailure()
	})

	t.Run("and so does dormancy", func(t *testing.T) {
		hub, one, two := hub.For(t), one.For(t), two.For(t)
		for _, h := range []*testhost.Host{one, two} {
			h.SetPolicy(policy + "[rules]\ndormant_after = \"3s\"\n")
		}
		one.Eventually("dirk is disabled", func() bool { return statusOf(one, "dirk").Disabled })
		awaitMarker(two, "dirk", true)
		two.SSHPassword("dirk", first).WantFailure()
		two.Run("uwpolicy audit --user dirk --event disabled").WantSuccess("on another host")
		hub.Must("uwpolicy enable dirk --wait")
		two.SSHPassword("dirk", first).WantSuccess()
	})

	t.Run("with no hub, only the host with the seed takes a remote password", func(t *testing.T) {
		hub, one, two := hub.For(t), one.For(t), two.For(t)
		two.WriteFile("/etc/sudoers.d/dale", "dale ALL=(ALL) ALL\n", 0o440)
		hub.Must("systemctl stop uwpolicy-hub")
		two.Eventually("it misses the hub", func() bool { return membershipOf(two).ConnectedTo == "" })
		two.SSHInteractive("dale", first, enrolled.Recovery[0]).WantFailure()
		two.SSHKey("dale").WantSuccess()
		two.Login("dale", first).WantSuccess()
		two.Sudo("dale", first).WantSuccess("uid=0")
		two.Run("uwpolicy audit --user dale --event code_waived").WantSuccess("service=login", "service=sudo", "service=sshd")
		one.SSHInteractive("dale", first, enrolled.Recovery[0]).WantSuccess()
	})
}

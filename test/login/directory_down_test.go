//go:build host

package login

import "testing"

func TestADirectoryThatIsDownLocksNobody(t *testing.T) {
	h := startWithDirectory(t, lockAtThree)
	tries := func(user, password string) {
		for range 3 {
			through(h.Host, "smtp", user, password).WantFailure()
		}
	}
	restartSSSD := func(script string) {
		h.Must(script + `; systemctl reset-failed sssd; systemctl restart sssd`)
		h.Eventually("sssd is back", func() bool {
			return h.Run(`test -S /var/lib/sss/pipes/pam && id dora && id dirk && id dale && id dana`).OK()
		})
	}
	restartSSSD(`echo 'cache_credentials = true' >>/etc/sssd/sssd.conf`)
	h.AddUser("alice", first)
	through(h.Host, "smtp", "dirk", first).WantSuccess()
	through(h.Host, "smtp", "dana", wrong).WantFailure()
	h.wantCount("dana", 1, false)

	h.Must(`systemctl stop "$(ps -o unit= -C slapd)"`)
	tries("dora", first)
	h.wantCount("dora", 0, false)
	h.wantEvents("dora", "password_unchecked", 3)
	through(h.Host, "sudo", "dora", first).WantFailure("directory can't be reached")
	// These were checked: against a cached password, and against shadow.
	for _, user := range []string{"dirk", "alice"} {
		tries(user, wrong)
		h.wantCount(user, 3, true)
	}

	restartSSSD(`sed -i /cache_credentials/d /etc/sssd/sssd.conf`)
	tries("dale", first)
	h.wantCount("dale", 0, false)
	// This leaves only InfoPipe to ask, as Kerberos does with a newer sssd.
	restartSSSD(`sed -i 's/^chpass_provider.*/chpass_provider = none/; s/^services.*/&, ifp/' /etc/sssd/sssd.conf`)
	h.Eventually("InfoPipe is back", func() bool { return h.Run(`busctl status org.freedesktop.sssd.infopipe`).OK() })
	tries("dale", first)
	h.wantCount("dale", 0, false)
	h.Must(`systemctl stop sssd 'sssd-*.socket'; id dale`)
	tries("dale", first)
	h.wantCount("dale", 0, false)
	h.wantEvents("dale", "password_unchecked", 9)

	// Here another module may have checked it.
	h.WriteFile("/etc/pam.d/mixed", "auth optional pam_sss.so forward_pass\n-auth optional pam_krb5.so\nauth required pam_uwpolicy.so failure\n", 0o644)
	h.Must(`systemctl reload uwpolicy`)
	through(h.Host, "mixed", "dale", wrong).WantFailure()
	h.wantCount("dale", 1, false)
}

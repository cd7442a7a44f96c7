//go:build host

package login

import (
	"slices"
	"testing"

	"uwpolicy/test/testhost"
)

// startWithDirectory serves testdata/directory through slapd and sssd.
func startWithDirectory(t *testing.T, policy string) host {
	h := start(t, testhost.Packages("ldap-utils", "libnss-sss", "libpam-sss", "slapd", "sssd-dbus", "sssd-ldap"), testhost.Policy(policy))
	for _, file := range []string{"slapd.conf", "people.ldif", "sssd.conf", "start.sh"} {
		h.CopyIn(testhost.Checkout(t)+"/testdata/directory/"+file, "/root/"+file)
	}
	h.Must(`sh -e /root/start.sh`)
	h.Eventually("sssd knows the directory", func() bool { return h.Run(`getent passwd dora`).OK() })
	return h
}

func TestADirectoryAccount(t *testing.T) {
	h := startWithDirectory(t, "[classes]\nprivileged = [\"root\", \"@deans\"]\n"+lockAtThree)
	shadowBefore := h.ReadFile("/etc/shadow")
	h.cases(map[string]func(host){
		"has one count however its name is spelled": func(h host) {
			h.SSHPassword("dirk", first).WantSuccess()
			for _, spelling := range []string{"Dirk", "dirk", "DIRK"} {
				h.Input(wrong+"\n").Run(`pamtester sshd "$1" authenticate`, spelling).WantFailure()
			}
			h.wantCount("Dirk", 3, true)
			h.SSHPassword("dirk", first).WantFailure()
			h.SSHInteractive("dirk", first).WantFailure()
		},
		"takes its class from a directory group, and obeys the rules": func(h host) {
			if classes := h.status("dora").Classes; !slices.Contains(classes, "privileged") {
				h.t.Errorf("its classes are %v", classes)
			}
			h.Passwd("dora", first, "q7#Vz!m2Xk$9w").WantFailure("needs 14")
			h.Passwd("dora", first, first).WantFailure(reused)
			h.Passwd("dora", first, second).WantSuccess()
			h.Passwd("dora", second, first).WantFailure(reused)
			h.wantEvents("dora", "password_changed", 1)
			h.Must(`uwpolicy expire dora`)
			h.SSHInteractive("dora", second, second, third, "mistyped").WantFailure("do not match")
			h.SSHInteractive("dora", second, second, third, third).WantSuccess("must be changed now")
			h.SSHPassword("dora", third).WantSuccess()
			h.wantEvents("dora", "password_changed", 2)
			h.Passwd("dora", third, second).WantFailure(reused)
		},
		"meets a forced change by changing its password in the directory": func(h host) {
			h.Must(`uwpolicy expire dana --compromised`)
			h.SSHPassword("dana", first).WantFailure()
			h.SSHPassword("dana", first).WantFailure()
			h.Must(`ldappasswd -x -H ldap://127.0.0.1:3890 -D uid=dana,dc=example,dc=edu -w "$1" -s "$2"`, first, second)
			h.SSHPassword("dana", second).WantSuccess()
			h.Passwd("dana", second, first+"1").WantFailure("compromised")
			// A password that we have never seen may be the compromised one.
			h.Must(`ldappasswd -x -H ldap://127.0.0.1:3890 -D uid=dana,dc=example,dc=edu -w "$1" -s "$2"`, second, third)
			h.Must(`uwpolicy expire dana --compromised`)
			h.SSHPassword("dana", third).WantFailure()
			h.SSHPassword("dana", third).WantFailure()
		},
		"stays disabled without the daemon": func(h host) {
			h.SSHKey("dale").WantSuccess()
			h.Must(`uwpolicy disable dale`)
			h.SSHKey("dale").WantFailure()
			h.Must(`systemctl stop uwpolicy.socket uwpolicy`)
			defer h.Must(`systemctl start uwpolicy`)
			h.SSHKey("dale").WantFailure()
			h.Login("dale", first).WantFailure()
		},
	})
	if h.ReadFile("/etc/shadow") != shadowBefore {
		t.Error("shadow was changed")
	}
}

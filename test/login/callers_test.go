//go:build host

package login

import (
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

const callersPolicy = `mfa = "totp"
[services]
local = ["kiosk"]
without_code = ["imap"]
checkers = ["database"]
` + lockAtThree + `session_max = "8h"
min_age = "1d"`

// through answers every prompt with the password, as a network service does.
// The words are pamtester's options and the service.
func through(h *testhost.Host, words, user, password string) testhost.Result {
	return h.Input(strings.Repeat(password+"\n", 2)).Run(`pamtester $1 "$2" authenticate acct_mgmt`, words, user)
}

// inShadowGroup is through, for an account that holds the group shadow.
func (h host) inShadowGroup(checker, user, password string) testhost.Result {
	return h.Input(strings.Repeat(password+"\n", 2)).Run(
		`setpriv --reuid "$1" --regid "$1" --groups "$(seq -s, 900 940),shadow" pamtester -I rhost=192.0.2.9 web "$2" authenticate acct_mgmt`, checker, user)
}

func TestWhoIsCalling(t *testing.T) {
	h := start(t, testhost.Policy(callersPolicy))
	h.SetPassword("root", first)
	h.enrol("root")
	h.cases(map[string]func(host){
		"login with no terminal is not the console": func(h host) {
			defer h.Must(`uwpolicy unlock root`)
			through(h.Host, "login", "root", first).WantFailure("Verification code")
			for range 3 {
				through(h.Host, "login", "root", wrong).WantFailure().WantNo(lockedText)
			}
			h.wantCount("root", 3, true)
			h.Login("root", first).WantSuccess()
		},
		"guesses with no remote host leave an administrator sudo and the console": func(h host) {
			h.AddUser("alice", first, "sudo")
			for range 3 {
				through(h.Host, "smtp", "alice", wrong).WantFailure()
			}
			through(h.Host, "smtp", "alice", first).WantFailure()
			h.SSHPassword("alice", first).WantFailure()
			h.Sudo("alice", first).WantSuccess()
			h.Login("alice", first).WantSuccess()
			through(h.Host, "-I rhost=this-host sudo", "alice", first).WantSuccess()
			through(h.Host, "kiosk", "alice", first).WantSuccess()
		},
		"an outage refuses what is not known to be local": func(h host) {
			h.CopyIn(testhost.Built(h.t, "build/released/build/*/pam_uwpolicy.so"), "/root/released.so")
			h.Must(`sed 's|pam_uwpolicy.so|/root/released.so|' /etc/pam.d/common-auth | tee /etc/pam.d/old-smtp >/etc/pam.d/doas`)
			h.Must(`systemctl stop uwpolicy.socket uwpolicy`)
			defer h.Must(`systemctl start uwpolicy`)
			for _, service := range []string{"smtp", "imap", "login", "-I tty=web login", "old-smtp"} {
				through(h.Host, service, "root", first).WantFailure("Authentication failure")
			}
			through(h.Host, "kiosk", "root", first).WantSuccess()
			through(h.Host, "doas", "root", first).WantSuccess()
			h.inShadowGroup("www-data", "root", first).WantFailure()
			h.Login("root", first).WantSuccess()
		},
		"a mail client's polls don't lock an enrolled account": func(h host) {
			h.AddUser("bob", first)
			h.enrol("bob")
			for range 4 {
				through(h.Host, "pop", "bob", first).WantFailure()
			}
			h.wantCount("bob", 0, false)
			h.wantEvents("bob", "code_not_asked", 1)
			through(h.Host, "imap", "bob", first).WantSuccess()
			through(h.Host, "imap", "bob", wrong).WantFailure()
			h.wantCount("bob", 1, false)
		},
		"a checker counts and locks, and clears only its own failures": func(h host) {
			h.AddUser("carol", first)
			h.guess("carol", 1)
			h.inShadowGroup("www-data", "carol", wrong).WantFailure()
			h.wantCount("carol", 2, false)
			h.inShadowGroup("mail", "carol", first).WantSuccess()
			h.wantCount("carol", 2, false)
			atOnce(20, func(int) { h.inShadowGroup("www-data", "carol", first).WantSuccess() })
			h.wantCount("carol", 1, false)
			for range 2 {
				h.inShadowGroup("www-data", "carol", wrong).WantFailure()
			}
			h.inShadowGroup("www-data", "carol", first).WantFailure().WantNo(lockedText)
			h.wantCount("carol", 3, true)
		},
		"only a named account may check without the group": func(h host) {
			h.AddUser("dave", first)
			h.AddUser("database", "")
			h.WriteFile("/etc/pam.d/trusting", "auth requisite pam_uwpolicy.so success\nauth required pam_permit.so\naccount required pam_permit.so\n", 0o644)
			through(h.As("database"), "trusting", "dave", first).WantSuccess()
			through(h.As("nobody"), "trusting", "dave", first).WantFailure()
			through(h.As("nobody"), "web", "dave", wrong).WantFailure()
			h.wantCount("dave", 0, false)
		},
		"a change through Samba is the owner's": func(h host) {
			h.Must(`cp /bin/sh /root/smbd`)
			for user, change := range map[string]string{
				"erin": `pamtester -I rhost=192.0.2.9 samba "$1" chauthtok`,
				"fred": `/root/smbd -c 'sh -c "passwd $0; exit"; exit' "$1"`,
			} {
				h.AddUser(user, first)
				h.guess(user, 3)
				h.Input(second+"\n"+second+"\n").Run(change, user).WantSuccess().WantNo("temporary")
				h.wantCount(user, 3, true)
				h.Must(`pamtester samba "$1" acct_mgmt`, user)
				h.Input(third+"\n"+third+"\n").Run(change, user).WantFailure("too recently")
			}
		},
		"a change that follows the old password is the owner's": func(h host) {
			h.AddUser("ivan", first)
			h.Input(first + "\n" + second + "\n" + second + "\n").Run(`pamtester poppassd ivan authenticate chauthtok`).WantSuccess().WantNo("temporary")
			through(h.Host, "smtp", "ivan", second).WantSuccess()
		},
		"a client with only one answer counts a wrong password and not a right one": func(h host) {
			h.AddUser("judy", first)
			h.enrol("judy")
			for _, password := range []string{first, first + "\n", wrong} {
				h.Input(password + "\n").Run(`pamtester login judy authenticate`).WantFailure()
			}
			h.wantCount("judy", 1, false)
			h.wantEvents("judy", "code_not_asked", 1)
		},
		"a job under su has no session limit": func(h host) {
			h.AddUser("gina", first)
			const limit = `systemctl show -P RuntimeMaxUSec "session-$XDG_SESSION_ID.scope"`
			h.SSH("gina", limit, testhost.Password(first)).WantSuccess("8h")
			h.Run(`systemd-run --quiet --pipe su - gina -c "$1"`, strings.ReplaceAll(limit, "$", "$$")).WantSuccess("infinity")
			h.Run(`systemd-run --quiet --pipe runuser -l gina -c "$1"`, strings.ReplaceAll(limit, "$", "$$")).WantSuccess("infinity")
		},
		"a password that root sets works for an account with no shell": func(h host) {
			h.Must(`useradd -s /usr/sbin/nologin mailbox`)
			h.PasswdByRoot("mailbox", first).WantSuccess("no shell")
			through(h.Host, "imap", "mailbox", first).WantSuccess()
			through(h.Host, "imap", "mailbox", first).WantSuccess()
			h.Must(`uwpolicy expire mailbox`)
			through(h.Host, "imap", "mailbox", first).WantFailure()
			h.Run(`uwpolicy audit --user mailbox --event login_refused`).WantSuccess("must be changed")
		},
		"a key and a code admit only an account with no password": func(h host) {
			h.configureSSHD("Match User keyed,hana\nAuthenticationMethods publickey,keyboard-interactive")
			h.AddUser("keyed", "")
			h.AddUser("hana", first)
			keyed, hana := h.enrol("keyed"), h.enrol("hana")
			h.SSH("keyed", "id", h.Key("keyed"), testhost.Interactive("12345")).WantFailure("Verification code")
			for range 3 {
				through(h.Host, "smtp", "keyed", wrong).WantFailure()
			}
			h.SSH("keyed", "id", h.Key("keyed"), testhost.Interactive(h.code(keyed))).WantSuccess()
			h.SSH("hana", "id", h.Key("hana"), testhost.Interactive(h.code(hana))).WantFailure("Password")
			h.SSH("hana", "id", h.Key("hana"), testhost.Interactive(first, h.code(hana))).WantSuccess()
		},
	})
}

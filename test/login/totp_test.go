//go:build host

package login

import (
	"net/url"
	"testing"

	"uwpolicy/test/testhost"
)

type enrolled struct {
	URI      string   `json:"uri"`
	Recovery []string `json:"recovery_codes"`
}

func (h host) enrol(user string) (e enrolled) {
	h.Run(`uwpolicy mfa enroll --json "$1"`, user).WantSuccess().JSON(&e)
	return e
}

func (h host) code(e enrolled) string {
	uri, err := url.Parse(e.URI)
	if err != nil {
		h.t.Fatal(err)
	}
	return h.Must(`oathtool --totp --base32 "$1"`, uri.Query().Get("secret"))
}

func TestTOTP(t *testing.T) {
	start(t, testhost.Policy("mfa = \"totp\"\n[rules]\nlock_after = 4")).cases(map[string]func(host){
		"a code from oathtool works once": func(h host) {
			h.AddUser("alice", first, "sudo")
			h.SSHInteractive("alice", first).WantSuccess("uwpolicy mfa enroll")
			e := h.enrol("alice")
			code := h.code(e)
			h.SSHInteractive("alice", first, code).WantSuccess("Verification code")
			h.SSHInteractive("alice", first, code).WantFailure()
			h.SSHPassword("alice", first).WantFailure()
			h.Sudo("alice", first, e.Recovery[0]).WantSuccess("uid=0")
			h.Sudo("alice", first, e.Recovery[0]).WantFailure()
		},
		"either wrong factor looks the same, and counts": func(h host) {
			h.AddUser("bob", first)
			e := h.enrol("bob")
			for range 2 {
				badCode, badPassword := h.SSHInteractive("bob", first, "12345").WantFailure(), h.SSHInteractive("bob", wrong, h.code(e)).WantFailure()
				if badCode.Output != badPassword.Output {
					h.t.Errorf("a wrong code shows %q and a wrong password %q", badCode.Output, badPassword.Output)
				}
			}
			h.wantCount("bob", 4, true)
			h.SSHInteractive("bob", first, h.code(e)).WantFailure()
		},
		"no answer to the prompt lets nobody in": func(h host) {
			h.AddUser("carol", first, "sudo")
			h.enrol("carol")
			h.Sudo("carol", first).WantFailure("Verification code")
			h.wantCount("carol", 0, false)
		},
		"root needs none at the console": func(h host) {
			h.SetPassword("root", first)
			h.enrol("root")
			h.Login("root", first).WantSuccess()
		},
		"AuthenticationMethods closes the gap of a key alone": func(h host) {
			h.AddUser("dave", first)
			e, key := h.enrol("dave"), h.Key("dave")
			h.SSH("dave", "id", key).WantSuccess()
			h.configureSSHD("Match User dave\nAuthenticationMethods publickey,keyboard-interactive")
			h.SSH("dave", "id", key).WantFailure()
			h.SSH("dave", "id", key, testhost.Interactive(first, h.code(e))).WantSuccess()
		},
	})
}

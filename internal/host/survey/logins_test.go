package survey

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/shadow"
)

const (
	ours = `auth [success=3 auth_err=die default=ignore] pam_uwpolicy.so key
auth [success=2 default=ignore] pam_unix.so
auth [default=ignore] pam_uwpolicy.so failure
auth requisite pam_deny.so
auth required pam_permit.so
auth required pam_uwpolicy.so success
`
	stock     = "auth required pam_unix.so\n"
	duo       = "auth required pam_duo.so\n"
	totp      = "mfa = 'totp'\n"
	external  = "mfa = 'external'\n"
	keyAndPAM = "AuthenticationMethods publickey,keyboard-interactive\n"
	onlyPAM   = "AuthenticationMethods keyboard-interactive\n"
	hash      = "$6$salt$hashhashhash"
)

func TestWhichLoginsNeedOnlyOneFactor(t *testing.T) {
	for name, c := range map[string]struct {
		policy, sshd, hash string
		pam                map[string]string
		oneFactor          string
		unproven, noShell  bool
	}{
		"a key alone":            {policy: totp, hash: hash, oneFactor: "ssh key"},
		"a key and a code":       {policy: totp, sshd: keyAndPAM, hash: "!"},
		"a key that is refused":  {policy: totp, sshd: onlyPAM, hash: "!", noShell: true},
		"no code is asked for":   {sshd: onlyPAM, hash: hash, oneFactor: "ssh password", noShell: true},
		"sshd lacks the module":  {policy: totp, sshd: onlyPAM, hash: hash, pam: map[string]string{"sshd": stock}, oneFactor: "ssh password", noShell: true},
		"a marked service":       {policy: totp, sshd: keyAndPAM, hash: hash, pam: map[string]string{"ftp": "# uwpolicy: skip\n" + stock}, oneFactor: "ftp password", noShell: true},
		"a service with no code": {policy: totp + "[services]\nwithout_code = ['imap']", sshd: keyAndPAM, hash: hash, oneFactor: "imap password", noShell: true},
		"Duo on trust":           {policy: external, sshd: onlyPAM, hash: hash, unproven: true, noShell: true},
		"Duo in the stack":       {policy: external, sshd: onlyPAM, hash: hash, pam: map[string]string{"sshd": ours + duo}, noShell: true},
		"Duo, but not for mail":  {policy: external, sshd: onlyPAM, hash: hash, pam: map[string]string{"sshd": ours + duo, "imap": ours}, oneFactor: "imap password", noShell: true},
		"Duo, but not for a key": {policy: external, hash: hash, pam: map[string]string{"sshd": ours + duo}, oneFactor: "ssh key"},
	} {
		etc := filepath.Join(t.TempDir(), "etc")
		files := map[string]string{
			"ssh/sshd_config": "UsePAM yes\n" + c.sshd, "pam.d/sshd": ours, "pam.d/sudo": ours,
			".ssh/authorized_keys": "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJdD7y3aLq454yWBdwLWbieU1ebz9/cu7/QEXn9OIeZJ",
		}
		for service, text := range c.pam {
			files["pam.d/"+service] = text
		}
		for path, text := range files {
			write(t, filepath.Join(etc, path), text)
		}
		policy, err := enforce.ParsePolicy([]byte(c.policy), nil)
		if err != nil {
			t.Fatal(err)
		}
		got := Take(t.Context(), etc).Logins(accounts.Identity{Name: "ada", UID: 1000, Home: etc}, &shadow.Entry{Hash: c.hash}, true, policy)
		if strings.Join(got.OneFactor, ", ") != c.oneFactor || got.Unproven != c.unproven || got.ShellByKey == c.noShell {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

//go:build host

package host

import (
	"strings"
	"sync"
	"testing"

	"uwpolicy/test/testhost"
)

const backupDamage = `systemctl stop uwpolicy.socket uwpolicy.service
	rm -f /var/lib/uwpolicy/uwpolicy.db-*
	head -c 8192 /dev/urandom >/var/lib/uwpolicy/uwpolicy.db
	systemctl start uwpolicy.socket uwpolicy.service`

func backupEnroll(h *testhost.Host, user string) []string {
	var enrolment struct {
		RecoveryCodes []string `json:"recovery_codes"`
	}
	h.Run(`uwpolicy mfa enroll "$1" --json`, user).WantSuccess().JSON(&enrolment)
	return enrolment.RecoveryCodes
}

func TestBackupBringsBackAHostThatLostEverything(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mfa = 'totp'\n"+adminQuickLock, []string{"alice", "bob", "carol", "dave"})
	h.Passwd("alice", adminPassword, adminNextPassword).WantSuccess()
	codes := backupEnroll(h, "bob")
	adminLock(h, "carol")
	h.Must("echo 'lantern mosaic pebble drift' >/root/leak; uwpolicy blocklist add /root/leak; echo 'open sesame' >/root/phrase")

	var logins sync.WaitGroup
	for range 6 {
		logins.Go(func() { h.SSHPassword("dave", adminPassword).WantSuccess() })
	}
	h.Run("umask 0; uwpolicy backup /root/saved --passphrase-file /root/phrase; stat -c %a /root/saved").WantSuccess("encrypted", "600")
	logins.Wait()

	h.Must("systemctl stop uwpolicy.socket uwpolicy.service; rm -r /var/lib/uwpolicy /etc/uwpolicy; systemctl start uwpolicy.socket uwpolicy.service")
	h.Run("uwpolicy restore /root/saved").WantCode(2, "--passphrase-file")
	term := h.Terminal("umask 077; uwpolicy restore /root/saved")
	term.Expect("Passphrase: ")
	h.Eventually("the echo is off", func() bool { return h.Run(`stty -a -F "$1" | grep -qw -- -echo`, term.Device).OK() })
	term.Send("open sesame")
	term.Wait().WantSuccess("Restored")

	h.Passwd("alice", adminNextPassword, adminPassword).WantFailure("last 24")
	h.SSHInteractive("bob", adminPassword).WantFailure()
	h.SSHInteractive("bob", adminPassword, codes[0]).WantSuccess()
	h.SSHPassword("carol", adminPassword).WantFailure()
	h.As("dave").Input("lantern mosaic pebble drift\n").Run("uwpolicy check --standard uw-system --batch").WantCode(1, "blocklist")
	h.Run("uwpolicy audit").WantSuccess("locked account=carol", "restored actor=root")
	h.Run("uwpolicy doctor").WantNo("/var/lib/uwpolicy", "/etc/uwpolicy")
}

func TestBackupOfTheLastReleaseIsRestored(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.NoFailureDelay())
	h.InstallReleased().WantSuccess()
	h.AddUser("alice", adminPassword)
	h.AddUser("bob", adminPassword)
	h.Passwd("alice", adminPassword, adminNextPassword).WantSuccess()
	h.Must(`sed -i 's/^mfa = .*/mfa = "totp"/' /etc/uwpolicy/policy.toml; systemctl reload uwpolicy`)
	codes := backupEnroll(h, "bob")
	h.Must("echo 'lantern mosaic pebble drift' >/root/leak; uwpolicy blocklist add /root/leak; uwpolicy backup /root/saved; dpkg -P uwpolicy")

	h.Install().WantSuccess()
	h.Run("uwpolicy restore /root/saved").WantSuccess("Restored")
	h.Passwd("alice", adminNextPassword, adminPassword).WantFailure("last 24")
	h.Passwd("alice", adminNextPassword, "lantern mosaic pebble drift").WantFailure("list")
	h.SSHInteractive("bob", adminPassword).WantFailure()
	h.SSHInteractive("bob", adminPassword, codes[0]).WantSuccess()
}

func TestBackupReopensNothing(t *testing.T) {
	t.Parallel()
	for name, mishap := range map[string]string{"sound": "true", "damaged": backupDamage} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := adminHost(t, adminQuickLock, []string{"alice", "bob", "carol", "dave"})
			h.Must("uwpolicy account set dave --classes high-risk; uwpolicy backup /root/saved; uwpolicy account set dave --classes shared")
			h.Must("uwpolicy disable alice; uwpolicy expire carol")
			adminLock(h, "bob")
			h.Passwd("dave", adminPassword, adminNextPassword).WantSuccess()
			h.Must(mishap)

			h.Run("head -c -9 /root/saved >/root/cut; uwpolicy restore /root/cut").WantCode(2, "nothing was restored", "cut short")
			h.Run("uwpolicy restore /root/saved").WantSuccess("alice stays disabled", "bob stays locked", "before-restore-")
			h.SSHKey("alice").WantFailure()
			h.SSHPassword("bob", adminPassword).WantFailure()
			h.SSHPassword("dave", adminNextPassword).WantSuccess()
			if dave := adminStatus(h, "dave"); len(dave.Classes) != 1 || dave.Classes[0] != "high-risk" || !adminStatus(h, "carol").PasswordExpired {
				t.Errorf("dave is %+v, and carol %+v", dave, adminStatus(h, "carol"))
			}
			h.PasswdByRoot("dave", adminNextPassword).WantFailure()
			before, since, _ := strings.Cut(h.Must("uwpolicy audit"), " restored ")
			if strings.Contains(since, "password_changed") || strings.Contains(before, " disabled account=alice") != (name == "sound") {
				t.Errorf("the trail is:\n%s restored %s", before, since)
			}
			h.Must("uwpolicy enable alice; uwpolicy unlock bob")
			h.SSHKey("alice").WantSuccess()
			h.SSHPassword("bob", adminPassword).WantSuccess()
		})
	}
}

func TestBackupIsNotTheOnlyWayOn(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mfa = 'totp'\n"+adminQuickLock, []string{"alice", "bob", "carol"})
	backupEnroll(h, "carol")
	h.Must("uwpolicy disable alice; uwpolicy account set carol --classes shared --personal Fido")
	adminLock(h, "bob")
	wantSameAccess := func() {
		t.Helper()
		h.SSHKey("alice").WantFailure()
		h.SSHPassword("bob", adminPassword).WantFailure()
		h.SSHPassword("carol", adminPassword).WantSuccess()
	}
	h.Run("uwpolicy restore --empty").WantCode(2, "sound")

	h.Must("rm /var/lib/uwpolicy/host.key; systemctl restart uwpolicy")
	h.Run("uwpolicy status carol").WantCode(2, "restore --help")
	h.Run("uwpolicy restore --help").WantSuccess("--new-key")
	h.Run("uwpolicy restore --new-key").WantSuccess("carol has lost its second factor")
	wantSameAccess()
	h.Run("uwpolicy status carol").WantSuccess("shared")
	h.PasswdByRoot("carol", adminPassword).WantFailure()

	h.Must(backupDamage)
	h.Run("uwpolicy status carol").WantCode(2, "restore --empty")
	h.Run("uwpolicy backup /root/saved").WantCode(2, "no backup was made")
	h.Run("uwpolicy restore --empty").WantSuccess("alice stays disabled", "bob stays locked")
	wantSameAccess()
}

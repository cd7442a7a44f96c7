//go:build vm

package vm

import (
	"fmt"
	"testing"
)

const (
	password = "gravel onion tuba mist"
	second   = "walnut ferry quilt drum"
	// tooShort passes the stock stack, and fails the default policy.
	tooShort = "k7#Vq9x!Lp"

	install = "dpkg -i /root/uwpolicy.deb"

	// people prepares the accounts of the login round. alice is an administrator, and bob has root's key.
	people = "user alice '" + password + "' sudo; user bob '" + password + "'; user carol '" + password + `'
		ssh-keygen -q -t ed25519 -N '' -f /root/.ssh/id_ed25519
		install -D -m 644 /root/.ssh/id_ed25519.pub /home/bob/.ssh/authorized_keys
		`
	lockAfterThree = "[rules]\nlock_after = 3\n"
)

func ssh(method, user, password, command string) string {
	return fmt.Sprintf(`sshpass -p '%s' ssh -o PreferredAuthentications=%s %s@127.0.0.1 "%s"`, password, method, user, command)
}

func sshPassword(user, password string) string { return ssh("password", user, password, "id") }

// passwd has users change their own password, in a session of their own.
func passwd(user, current, next string) string {
	return fmt.Sprintf(`printf '%%s\n' '%s' '%s' '%[2]s' | `, current, next) + ssh("password", user, current, "passwd")
}

func chpasswd(user, password string) string {
	return fmt.Sprintf("echo '%s:%s' | chpasswd", user, password)
}

func failures(user string, count int) string {
	return fmt.Sprintf(`uwpolicy status --json %s | grep '"failures": %d,'`, user, count)
}

// loginRound wants the policy lockAfterThree. It leaves carol's password at second.
func (m *machine) loginRound() {
	m.t.Helper()
	const (
		sshKey = "ssh -o BatchMode=yes bob@127.0.0.1 id"
		sudo   = "echo '" + password + "' | runuser -u alice -- sudo -S -k id"
		// A screen locker has no root, and so starts a worker of its own.
		unlockScreen = "echo '" + password + "' | pamtester other carol authenticate"
	)
	m.succeeds(sshPassword("bob", password), "(bob)")
	m.succeeds(ssh("keyboard-interactive", "alice", password, "echo '"+password+"' | sudo -S id"), "(root)")
	m.succeeds("echo '"+password+"' | runuser -u bob -- su -c id alice", "(alice)")
	m.succeeds(ssh("password", "carol", password, unlockScreen), "successfully")

	m.fails(passwd("carol", password, tooShort), "needs 12")
	m.succeeds(passwd("carol", password, second))
	m.fails(chpasswd("carol", password), "24")
	m.succeeds(sshPassword("carol", second), "(carol)")

	for try := range 3 {
		m.fails(sshPassword("bob", fmt.Sprint("wrong ", try)))
	}
	m.succeeds(failures("bob", 3))
	m.fails(sshPassword("bob", password))
	m.succeeds(sshKey, "(bob)")

	m.must("uwpolicy disable carol; systemctl stop uwpolicy.socket uwpolicy.service")
	m.fails(sshPassword("alice", password))
	m.succeeds(sshKey, "(bob)")
	m.succeeds(sudo, "(root)")
	m.fails("echo '" + password + "' | runuser -u bob -- pamtester other bob authenticate")
	m.must("systemctl start uwpolicy.service; uwpolicy enable carol; uwpolicy unlock bob")

	m.must("systemctl stop uwpolicy-worker.socket uwpolicy-worker.service")
	m.succeeds(sshPassword("bob", password), "(bob)")
	m.must("systemctl start uwpolicy-worker.service")
	m.succeeds("uwpolicy doctor", "sound")
}

func TestLoginsOnArm64(t *testing.T) {
	m := start(t, design{arch: "arm64", packages: []string{"sshpass"}, prepare: people})
	m.succeeds("uname -m", "aarch64")
	m.must(install)
	m.setPolicy(lockAfterThree)
	m.loginRound()
}

//go:build host

package bench

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const remembered = 24

var tasks = []struct {
	name       string
	limit, aim float64
	// weight multiplies the rounds.
	weight int
	run    func(*desk) time.Duration
}{
	{"`passwd`, with 24 remembered", 0.25, 0.10, 1, (*desk).changePassword},
	{"`ssh` by password", 1.10, 1.00, 4, (*desk).sshAsNextGuest},
	{"`ssh` by keyboard-interactive", 1.10, 1.00, 1, func(d *desk) time.Duration { return d.ssh("alice", "keyboard-interactive") }},
	{"`ssh` by key", 1.10, 1.00, 1, func(d *desk) time.Duration { return d.ssh("alice", "publickey") }},
	{"`sudo true` with a password", 1.50, 1.10, 1, func(d *desk) time.Duration { return d.time(d.password+"\n", "sudo -k -S true") }},
}

// startOurs turns off pam_pwquality, which its package enables on both hosts.
func startOurs(b *testing.B) *testhost.Host {
	h := start(b)
	h.Must("pam-auth-update --package --remove pwquality; uwpolicy doctor")
	return h
}

// startStock follows the manual pages of the three modules.
func startStock(b *testing.B) *testhost.Host {
	h := start(b, testhost.WithoutPackage())
	h.WriteFile("/etc/pam.d/common-auth", `auth requisite pam_faillock.so preauth deny=14
auth [success=1 default=ignore] pam_unix.so nullok
auth [default=die] pam_faillock.so authfail deny=14
auth required pam_faillock.so authsucc deny=14
`, 0o644)
	h.WriteFile("/etc/pam.d/common-password", `password requisite pam_pwquality.so retry=3 minlen=14
password requisite pam_pwhistory.so remember=24 use_authtok
password required pam_unix.so obscure use_authtok try_first_pass yescrypt
`, 0o644)
	return h
}

// A desk is where alice works, with a key, the right to sudo and a full history.
type desk struct {
	*testhost.Host
	password string
	random   *rand.Rand
	guests   int
	root     *testhost.Host
}

func newDesk(h *testhost.Host) *desk {
	d := &desk{Host: h.As("alice"), root: h, random: rand.New(rand.NewPCG(1, 1))}
	d.choosePassword()
	h.AddUser("alice", d.password, "sudo")
	h.WriteFile("/usr/local/bin/askpass", "#!/bin/sh\necho \"$PASSWORD\"\n", 0o755)
	d.Must(`ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519; cp ~/.ssh/id_ed25519.pub ~/.ssh/authorized_keys
		ssh-keyscan "$1" >~/.ssh/known_hosts`, h.Address)
	d.changePassword()
	oldest := d.password
	for range remembered - 1 {
		d.changePassword()
	}
	d.Input(d.password + "\n" + oldest + "\n" + oldest + "\n").Run("passwd").WantFailure("used")
	return d
}

// time runs a command, and times it on the host, so that getting there isn't counted.
func (d *desk) time(input, command string) time.Duration {
	script := `from=${EPOCHREALTIME/.}; ` + command + ` >&2; echo "$((${EPOCHREALTIME/.} - from))us"`
	took, err := time.ParseDuration(d.Input(input).Must(`PASSWORD=$1 exec bash -ec "$2"`, d.password, script))
	if err != nil {
		panic(err)
	}
	return took
}

// choosePassword uses no neighbours in the alphabet, which cracklib calls systematic.
func (d *desk) choosePassword() {
	characters := []byte("acegikmoqsuwyACEGIKMOQSUWY02468#%")
	d.random.Shuffle(len(characters), func(i, j int) { characters[i], characters[j] = characters[j], characters[i] })
	d.password = string(characters[:20])
}

func (d *desk) changePassword() time.Duration {
	old := d.password
	d.choosePassword()
	return d.time(strings.Join([]string{old, d.password, d.password, ""}, "\n"), "passwd")
}

func (d *desk) ssh(user, method string) time.Duration {
	return d.time("", "SSH_ASKPASS=askpass SSH_ASKPASS_REQUIRE=force ssh -o PreferredAuthentications="+method+" "+user+"@"+d.Address+" true")
}

// sshAsNextGuest takes another account each time. OpenSSH 9.2 pads the check of
// a password to 5 to 9 ms, by the account's name, doubled until that covers it.
// So to one account a few milliseconds more cost either nothing or a whole hash.
func (d *desk) sshAsNextGuest() time.Duration {
	d.guests++
	guest := fmt.Sprint("guest", d.guests)
	d.root.AddUser(guest, d.password)
	// The first login pays for what either host does about a new account.
	d.ssh(guest, "password")
	return d.ssh(guest, "password")
}

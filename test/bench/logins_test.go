//go:build host

package bench

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const remembered = 24

// startOurs turns off pam_pwquality, which its package enables on both hosts.
func startOurs(b *testing.B) *testhost.Host {
	h := start(b)
	h.Must("pam-auth-update --package --remove pwquality; uwpolicy doctor")
	return h
}

func startBare(b *testing.B) *testhost.Host {
	h := start(b, testhost.WithoutPackage())
	h.Must("pam-auth-update --package --remove pwquality")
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

// A desk is where alice works, with a key and the right to sudo.
type desk struct {
	*testhost.Host
	password string
	random   *rand.Rand
	alice    *testhost.Host
}

func newDesk(h *testhost.Host) *desk {
	d := &desk{Host: h, alice: h.As("alice"), random: rand.New(rand.NewPCG(1, 1))}
	d.choosePassword()
	h.AddUser("alice", d.password, "sudo")
	h.WriteFile("/usr/local/bin/askpass", "#!/bin/sh\necho \"$PASSWORD\"\n", 0o755)
	d.alice.Must(`ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519; cp ~/.ssh/id_ed25519.pub ~/.ssh/authorized_keys
		ssh-keyscan "$1" >~/.ssh/known_hosts`, h.Address)
	return d
}

func (d *desk) fillHistory() {
	d.changePassword()
	oldest := d.password
	for range remembered - 1 {
		d.changePassword()
	}
	d.alice.Input(d.password + "\n" + oldest + "\n" + oldest + "\n").Run("passwd").WantFailure("used")
}

// time runs a command, and times it on the host, so that getting there isn't counted.
func (d *desk) time(as *testhost.Host, input, command string) time.Duration {
	script := `from=${EPOCHREALTIME/.}; ` + command + ` >&2; echo "$((${EPOCHREALTIME/.} - from))us"`
	took, err := time.ParseDuration(as.Input(input).Must(`PASSWORD=$1 exec bash -ec "$2"`, d.password, script))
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
	return d.time(d.alice, strings.Join([]string{old, d.password, d.password, ""}, "\n"), "passwd")
}

func (d *desk) ssh(user, method string) time.Duration {
	return d.time(d.alice, "", "SSH_ASKPASS=askpass SSH_ASKPASS_REQUIRE=force ssh -o PreferredAuthentications="+method+" "+user+"@"+d.Address+" true")
}

//go:build host

// Package login tests lockout, password changes and an account's life through
// the real passwd, chpasswd, su, sudo, login, cron and sshd.
package login

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const (
	first  = "gravel onion tuba mist"
	second = "walnut ferry drizzle comet"
	third  = "saddle quartz heron maple"
	wrong  = "not the password"

	lockAtThree = "[rules]\nlock_after = 3\nlock_for = \"1h\"\n"
	lockedText  = "locked after too many wrong passwords"
)

// A host adds what these tests ask of uwpolicy.
type host struct {
	*testhost.Host
	t *testing.T
}

func start(t *testing.T, options ...testhost.Option) host {
	t.Parallel()
	return host{testhost.Start(t, append(options, testhost.NoFailureDelay())...), t}
}

// cases runs subtests on the one host, which saves a boot for each.
func (h host) cases(all map[string]func(h host)) {
	for name, run := range all {
		h.t.Run(name, func(t *testing.T) { run(host{h.For(t), t}) })
	}
}

type status struct {
	Classes         []string   `json:"classes"`
	Locked          bool       `json:"locked"`
	LockedUntil     *time.Time `json:"locked_until"`
	Failures        int        `json:"failures"`
	PasswordExpires *time.Time `json:"password_expires"`
	AccountEnds     *time.Time `json:"account_ends"`
}

func (h host) status(user string) (s status) {
	h.t.Helper()
	h.Run(`uwpolicy status --json -- "$1"`, user).WantSuccess().JSON(&s)
	return s
}

func (h host) wantCount(user string, failures int, locked bool) {
	h.t.Helper()
	if s := h.status(user); s.Failures != failures || s.Locked != locked {
		h.t.Errorf("%s has %d failures and locked=%t, want %d and %t", user, s.Failures, s.Locked, failures, locked)
	}
}

func (h host) wantEvents(user, event string, n int) {
	h.t.Helper()
	if got := strings.Count(h.Must(`uwpolicy audit --json --user "$1" --event "$2"`, user, event), `"event"`); got != n {
		h.t.Errorf("%s has %d %s events, want %d", user, got, event, n)
	}
}

func (h host) guess(user string, times int) {
	h.t.Helper()
	for range times {
		h.SSHPassword(user, wrong).WantFailure()
	}
}

// chage returns one value of `chage -l`.
func (h host) chage(user, label string) string {
	return h.Must(`chage -li "$1" | sed -n "s/^$2.*: //p"`, user, label)
}

// cronRuns starts a cron of its own, which runs each @reboot job at once, and
// reports whether the user's got through PAM.
func (h host) cronRuns(user string) bool {
	h.t.Helper()
	h.WriteFile("/etc/cron.d/probe", fmt.Sprintf("@reboot %s touch /tmp/ran-%[1]s\n@reboot root touch /tmp/ran-root\n", user), 0o644)
	h.Must(`rm -f /tmp/ran-* /run/crond.reboot; systemctl reset-failed cron; systemctl restart cron`)
	h.Eventually("cron has run its jobs", func() bool {
		return h.Run(`test -e /tmp/ran-root && ! pgrep -P "$(systemctl show -P MainPID cron)"`).OK()
	})
	return h.Run(`test -e "/tmp/ran-$1"`, user).OK()
}

func atOnce(n int, try func(i int)) {
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { try(i) })
	}
	all.Wait()
}

func (h host) configureSSHD(settings string) {
	h.WriteFile("/etc/ssh/sshd_config.d/00-case.conf", settings+"\n", 0o644)
	h.Must(`systemctl reset-failed ssh; systemctl restart ssh`)
}

//go:build host

package login

import (
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

// openSession logs in with the real ssh client, on a terminal, and returns at the shell.
func (h host) openSession(user string) *testhost.Terminal {
	h.t.Helper()
	session := h.Terminal(`exec ssh -o StrictHostKeyChecking=no -o PreferredAuthentications=keyboard-interactive "$1@$2"`, user, h.Address)
	session.Expect("Password: ")
	session.Send(first)
	session.Expect(`\$ `)
	return session
}

func TestASessionIsWarnedAndEndedAtItsMaximumAge(t *testing.T) {
	h := start(t, testhost.Policy("[classes]\nhigh-risk = [\"alice\"]\n[rules.high-risk]\nsession_max = \"30s\""))
	h.AddUser("alice", first)
	h.AddUser("bob", first)
	unlimited, limited := h.openSession("bob"), h.openSession("alice")
	limited.Send(`systemctl show -P RuntimeMaxUSec "session-$XDG_SESSION_ID.scope"`)
	limited.Expect("30s")
	limited.Expect("warning: this session will end in .* maximum age")
	limited.Wait().WantFailure()
	h.Eventually("the end is recorded", func() bool { return h.Must(`uwpolicy audit --json --event session_ended`) != "" })
	unlimited.Send("echo $((6*7))")
	unlimited.Expect("42")
}

func TestASessionThatSystemdEndsFirstIsRecorded(t *testing.T) {
	h := start(t, testhost.Policy("[rules]\nsession_max = \"24s\""))
	h.AddUser("alice", first)
	session := h.openSession("alice")
	session.Expect("warning: this session will end in .* maximum age")
	h.Must(`systemctl kill --signal=STOP uwpolicy.service`)
	session.Wait().WantFailure()
	h.Must(`systemctl kill --signal=CONT uwpolicy.service`)
	h.Eventually("the end is recorded", func() bool { return h.Must(`uwpolicy audit --json --event session_ended`) != "" })
}

func TestOnlyAnIdleTerminalIsEnded(t *testing.T) {
	h := start(t, testhost.Policy("[rules]\nsession_idle = \"15s\""))
	for _, user := range []string{"idler", "typist", "copier"} {
		h.AddUser(user, first)
	}
	transfer := make(chan testhost.Result)
	go func() {
		transfer <- h.SSH("copier", "until test -e /tmp/done; do sleep 1; done; echo copied", testhost.Password(first))
	}()
	idle := h.openSession("idler")
	// Output is not input.
	idle.Send("while sleep 1; do echo tick; done")
	busy := h.openSession("typist")
	stop := make(chan struct{})
	go func() {
		for {
			select {
			case <-stop:
				return
			case <-time.After(time.Second):
				busy.Send("")
			}
		}
	}()
	idle.Expect("warning: this session will end in .* idle")
	idle.Wait().WantFailure()
	time.Sleep(10 * time.Second) // past the limit for the two that started beside it
	stop <- struct{}{}
	h.Must(`touch /tmp/done`)
	(<-transfer).WantSuccess("copied")
	busy.Send("echo $((6*7))")
	busy.Expect("42")
}

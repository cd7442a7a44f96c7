// Package testhost boots disposable Debian hosts, with real systemd, PAM, sshd
// and sudo, so that tests never touch the machine that runs them. It needs root.
//
// Host tests live under test/, behind the build tag "host". Run them with
// `make test-host RUN=regex`, which first rebuilds the package.
//
//	func TestLockOutlivesAPowerCut(t *testing.T) {
//		t.Parallel()
//		h := testhost.Start(t, testhost.NoFailureDelay())
//		h.AddUser("alice", "gravel onion tuba mist")
//
//		h.Passwd("alice", "gravel onion tuba mist", "short").WantFailure("needs 12")
//		for range 14 {
//			h.SSHPassword("alice", "wrong").WantFailure()
//		}
//		h.PowerCut()
//		h.SSHInteractive("alice", "gravel onion tuba mist").WantFailure()
//
//		h.As("alice").Run("uwpolicy unlock alice").WantFailure()
//		h.Must(`uwpolicy unlock "$1"`, "alice")
//		h.SSHPassword("alice", "gravel onion tuba mist").WantSuccess()
//	}
//
// Methods that return a [Result] may be called from many goroutines at once.
// The rest end the test when they fail. A failed test prints the host's journal.
//
// A host shares the machine's kernel and clock, and can't set that clock. Its
// only network is a loopback of its own.
package testhost

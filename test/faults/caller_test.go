//go:build host

package faults

import (
	"fmt"
	"testing"

	"uwpolicy/test/testhost"
)

// A condition is a way for a user to start a setuid program.
type condition struct {
	name, prefix string
	// harmless means that a right password must still work.
	harmless bool
}

var conditions = []condition{
	{"ordinary", "", true},
	{"4 descriptors", "prlimit --nofile=4", false},
	{"6 descriptors", "prlimit --nofile=6", false},
	{"3 free descriptors", leaving(3), false},
	{"16 free descriptors", leaving(16), true},
	{"one process", "prlimit --nproc=1", false},
	{"little address space", "prlimit --as=100000000", false},
	{"little data", "prlimit --data=25000000", false},
	{"little stack", "prlimit --stack=100000", false},
	{"vast stack", "prlimit --stack=100000000000000", false},
	{"no file size", "prlimit --fsize=0", false},
	{"no pending signals", "prlimit --sigpending=0", true},
	{"Go's variables", "env GODEBUG=fips140=only GOMAXPROCS=x GOMEMLIMIT=x GRPC_GO_LOG_SEVERITY_LEVEL=info HTTPS_PROXY=x TMPDIR=/none LANG=x SUDO_USER=root", true},
	// With none at all, sudo 1.9.16 crashes by itself.
	{"one variable", "env --ignore-environment A=b", true},
	{"closed output", `sh -c 'exec "$@" >&-' sh`, true},
	{"ignored SIGCHLD", "env --ignore-signal=CHLD", true},
	{"blocked signals", "env --block-signal=URG,PIPE,ALRM,SEGV", true},
}

// leaving passes on so many descriptors that only some are free.
func leaving(free int) string {
	return fmt.Sprintf(`bash -c 'ulimit -n 64; for fd in {3..%d}; do eval "exec $fd</dev/null"; done; exec "$@"' bash`, 63-free)
}

func (s site) under(c condition, user, typed, command string) testhost.Result {
	return s.As(user).Input(typed + "\n").Run("exec " + c.prefix + " " + command)
}

func TestNoConditionOpensALockOrDodgesACount(t *testing.T) {
	s := newSite(t)
	s.SetPolicy("standards = []\n[rules]\nlock_after = 100\nlock_for = \"1h\"\nmin_length = 12\n")
	s.withEitherWorker(func(s site, _ bool) { s.tryConditions() })
}

func (s site) tryConditions() {
	for _, c := range conditions {
		s.run(c.name, func(s site) {
			s.under(c, "bob", password, "su -c true locked").WantFailure()
			s.under(c, "locked", password, "sudo -k -S true").WantFailure()
			s.wantCountedOrUseless(c, "bob", "root", "su -c true")
			s.wantCountedOrUseless(c, "admin", "admin", "sudo -k -S true")
			s.under(c, "bob", password+"\nTr0ub4dor&3\nTr0ub4dor&3", "passwd").WantFailure()
		})
	}
	for _, typed := range []string{password, "wrong"} {
		s.under(condition{prefix: leaving(15)}, "bob", typed, "su -c true").WantFailure("can't be checked now")
	}
	// sudo asks on the terminal, so it can do without all three streams.
	const streamless = "exec sudo -k true <&- >&- 2>&-"
	before := s.failures("admin")
	s.As("locked").Terminal(streamless).Answer(password).WantFailure()
	s.As("admin").Terminal(streamless).Answer("wrong", password).WantSuccess()
	if s.failures("admin") != before+1 {
		s.t.Error("with no streams, a guess was not counted")
	}
	s.SSHPassword("bob", password).WantSuccess()
}

// wantCountedOrUseless lets a guess go uncounted only where the right password is refused too.
func (s site) wantCountedOrUseless(c condition, user, account, command string) {
	before := s.failures(account)
	s.under(c, user, "wrong", command).WantFailure()
	counted := s.failures(account) == before+1
	right := s.under(c, user, password, command)
	if c.harmless {
		right.WantSuccess()
	}
	if right.OK() && !counted {
		s.t.Errorf("%s: the right password works, and a wrong one is not counted", command)
	}
}

// midCall holds the daemon still while a worker waits on it for bob's su, and runs a script just then.
const midCall = `daemon=$(systemctl show --property=MainPID --value uwpolicy.service)
	bob="setpriv --reuid=bob --regid=bob --clear-groups"
	kill -STOP "$daemon"; trap 'kill -CONT "$daemon"' EXIT
	echo "$2" | env --default-signal $bob su -c 'echo let in' "$1" &
	su=$!
	until ss --unix --all --no-header src /run/uwpolicy/root/policyd.sock | awk '$3 > 0' | grep -q .; do kill -0 "$su"; sleep 0.01; done
	worker=$(pgrep --parent "$su,1" --uid 0 --newest --exact pam-worker)
`

func TestSignalsMidCall(t *testing.T) {
	s := newSite(t)
	s.SetPolicy("standards = []\n[rules]\nlock_after = 100\nlock_for = \"1h\"\n")
	// The watchdog's own calls would pass for a worker's.
	s.configureDaemon("WatchdogSec=0")
	meddlings := map[string]string{
		"su is killed":            `$bob kill -KILL "$su"`,
		"su is interrupted":       `$bob kill -INT "$su"`,
		"su is stopped":           `$bob kill -STOP "$su"; $bob kill -CONT "$su"`,
		"su gets stray signals":   `for signal in CHLD URG WINCH; do $bob kill -$signal "$su"; done`,
		"the worker is not bob's": `if $bob kill -KILL "$worker"; then exit 9; fi`,
	}
	s.withEitherWorker(func(s site, spawned bool) {
		if spawned {
			// bob could do this with a cgroup of his own.
			meddlings["the worker is frozen past its wait"] = `kill -STOP "$worker"; kill -CONT "$daemon"; sleep 3.5; kill -CONT "$worker"`
		}
		for name, meddle := range meddlings {
			s.run(name, func(s site) {
				script := midCall + meddle + "\n" + `kill -CONT "$daemon"; wait "$su" || true`
				before := s.failures("root")
				s.Run(script, "root", "wrong").WantSuccess().WantNo("let in")
				s.Eventually("the guess to be counted", func() bool { return s.failures("root") == before+1 })
				s.Run(script, "locked", password).WantSuccess().WantNo("let in")
			})
		}
	})
}

func TestPasswdKeepsOneSpawnedWorkerAndSurvivesItsDeath(t *testing.T) {
	s := newSite(t)
	s.Must(stopResident)
	const next = "maple tundra violin gasket"
	passwd := s.As("bob").Terminal("exec passwd")
	passwd.Expect("Current password: ")
	worker := s.Must("pgrep --exact pam-worker")
	passwd.Send(password)
	passwd.Expect("New password: ")
	passwd.Send("short")
	passwd.Expect("New password: ")
	if now := s.Must("pgrep --exact pam-worker"); now != worker {
		t.Errorf("worker %s became %s", worker, now)
	}
	s.Must(`kill -KILL "$1"; until ps -o stat= -p "$1" | grep -q '^Z[^l]*$'; do sleep 0.01; done`, worker)
	passwd.Send(next)
	passwd.Answer(next).WantSuccess()
	s.Run("pgrep --exact pam-worker").WantFailure()
	s.SSHPassword("bob", next).WantSuccess()
}

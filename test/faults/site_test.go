//go:build host

// Package faults breaks things on a host, and checks who gets in.
package faults

import (
	"flag"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/grpc"

	pb "uwpolicy/proto/uwpolicy/v1"
	"uwpolicy/test/internal/load"
	"uwpolicy/test/testhost"
)

var size = flag.Int("size", 3, "the percentage of their full size at which the long tests run")

func scaled(full int) int { return max(1, full**size/100) }

const (
	password    = "gravel onion tuba mist"
	newPassword = "walnut ferry cobalt hymn"
	lockAfter   = 3
	policy      = "[rules]\nlock_after = 3\nlock_for = \"1h\"\n"

	stopDaemon = "systemctl stop uwpolicy.socket uwpolicy.service\n"
	// Without the resident worker, every caller spawns its own.
	stopResident = "systemctl stop uwpolicy-worker.socket uwpolicy-worker.service\n"
	startDaemon  = "systemctl start uwpolicy.service\n"
)

// A site is a host with these accounts, which all have the same password and key:
//
//	root, admin  may use sudo
//	bob          may not
//	locked       may use sudo, and is locked
//	disabled     is disabled
//	expired      must change the password
//	dir-ok, dir-locked, dir-disabled  come from a directory, and have no line in shadow
type site struct {
	*testhost.Host
	t   *testing.T
	key testhost.Method
}

func newSite(t *testing.T) site {
	t.Parallel()
	s := site{Host: testhost.Start(t, testhost.NoFailureDelay()), t: t}
	s.SetPassword("root", password)
	s.key = s.Key("root")
	s.CopyIn(buildDirectory(t), "/usr/lib/libnss_directory.so.2")
	s.Input(policy).Must(`cat >/etc/uwpolicy/policy.toml
		hash=$(getent shadow root | cut -d: -f2) uid=5000
		for name in admin bob locked disabled expired; do useradd --home-dir /tmp --password "$hash" "$name"; done
		gpasswd --members admin,locked sudo
		chage --lastday 0 expired
		for name in dir-ok dir-locked dir-disabled; do echo "$name:$hash:$((uid += 1)):100::/tmp:/bin/sh"; done >/etc/directory
		sed -i 's/^\(passwd\|group\):.*/& directory/' /etc/nsswitch.conf

		install -m 644 /root/.ssh/authorized_keys /etc/ssh/keys
		echo 'AuthorizedKeysFile /etc/ssh/keys' >/etc/ssh/sshd_config.d/keys.conf
		# Starting a service manager for each user would take most of the tests' time.
		systemctl mask user@.service
		systemctl restart ssh.service uwpolicy.service
		uwpolicy disable disabled; uwpolicy disable dir-disabled`)
	conn := s.dial()
	for range lockAfter {
		for _, told := range []*pb.Transaction{{Account: "locked", Service: "sudo"}, {Account: "locked", RemoteHost: "192.0.2.1"}, {Account: "dir-locked"}} {
			_, err := pb.NewPamServiceClient(conn).Authenticate(t.Context(), &pb.AuthenticateRequest{Transaction: told})
			s.check(err)
		}
	}
	return s
}

func buildDirectory(t *testing.T) string {
	built := filepath.Join(t.TempDir(), "built")
	if complaints, err := exec.Command("cc", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-o", built, "testdata/directory.c").CombinedOutput(); err != nil {
		t.Fatalf("cc: %v\n%s", err, complaints)
	}
	return built
}

// withEitherWorker runs a test with the resident worker, and again with spawned ones.
func (s site) withEitherWorker(test func(s site, spawned bool)) {
	s.run("resident", func(s site) { test(s, false) })
	s.Must(stopResident)
	s.run("spawned", func(s site) { test(s, true) })
}

// run is a subtest on the same host.
func (s site) run(name string, test func(site)) {
	s.t.Run(name, func(t *testing.T) { test(site{s.For(t), t, s.key}) })
}

func (s site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s site) dial() *grpc.ClientConn {
	conn, err := load.Dial(s.Host)
	s.check(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s site) byKey(user string) testhost.Result { return s.SSH(user, "id", s.key) }

func (s site) number(text string) int {
	s.t.Helper()
	number, err := strconv.Atoi(text)
	s.check(err)
	return number
}

// failures counts the wrong passwords that were ever recorded for the account.
func (s site) failures(account string) int {
	return s.number(load.Query(s.Host, "SELECT count(*) FROM events WHERE event = 'failure' AND account = '"+account+"'"))
}

func (s site) awaitJournal(text string) {
	s.t.Helper()
	s.Eventually("the journal to say "+text, func() bool { return strings.Contains(s.Must("journalctl --output=cat"), text) })
}

// configureDaemon restarts it with further settings in its unit.
func (s site) configureDaemon(settings string) {
	s.WriteFile("/etc/systemd/system/uwpolicy.service.d/test.conf", "[Service]\n"+settings+"\n", 0o644)
	s.Must("systemctl daemon-reload; systemctl restart uwpolicy.service")
}

func (s site) daemonPID() string {
	return s.Must("systemctl show --property=MainPID --value uwpolicy.service")
}

// together runs checks that may each have to wait out a hung daemon.
func together(checks ...func()) { load.Together(len(checks), func(i int) { checks[i]() }) }

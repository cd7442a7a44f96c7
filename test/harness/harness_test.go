//go:build host

// Package harness checks the test host itself, on the stock PAM stack.
package harness

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

const first, second = "gravel onion tuba mist", "walnut ferry quilt drum"

func TestEveryWayInTellsRightFromWrong(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"12", "13"} {
		t.Run("debian"+release, func(t *testing.T) {
			t.Parallel()
			h := testhost.Start(t, testhost.Debian(release), testhost.WithoutPackage(), testhost.NoFailureDelay())
			h.Run("cat /etc/debian_version; systemctl --failed; systemctl is-system-running").WantSuccess(release + ".")
			h.AddUser("alice", first, "sudo")
			h.AddUser(`dom\bob`, "")
			h.As(`dom\bob`).Run("id -un").WantSuccess(`dom\bob`)

			ways := []func(password string) testhost.Result{
				func(p string) testhost.Result { return h.SSHPassword("alice", p) },
				func(p string) testhost.Result { return h.SSHInteractive("alice", p) },
				func(p string) testhost.Result { return h.Su(`dom\bob`, "alice", p) },
				func(p string) testhost.Result { return h.Sudo("alice", p) },
				func(p string) testhost.Result { return h.Login("alice", p) },
			}
			for _, way := range ways {
				way(first).WantSuccess("alice").WantNo(first)
				way("wrong").WantFailure()
			}
			h.SSHKey("alice").WantSuccess("(alice)")
			h.From("127.0.0.9").SSH("alice", "echo $SSH_CLIENT; cat /proc/self/cgroup", h.Key("alice")).
				WantSuccess("127.0.0.9", "/session-")

			h.Passwd("alice", first, "a").WantFailure("longer")
			h.Passwd("alice", first, second).WantSuccess()
			h.Must("chage -d 0 alice")
			h.SSHInteractive("alice", second, second, first, first).WantSuccess("New password")
			h.PasswdByRoot("alice", second).WantSuccess()
			h.SSHPassword("alice", second).WantSuccess()
		})
	}
}

func TestTheDiskOutlivesABoot(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.NotBooted(), testhost.RealDisk())
	h.Run("test -d /run/systemd/system").WantFailure()
	for _, restart := range []func(){h.Reboot, h.PowerCut, h.Reboot} {
		h.Must("echo x >>/var/kept; touch /run/lost")
		restart()
		h.Run("test ! -e /run/lost; systemctl is-active ssh").WantSuccess()
	}
	if kept := h.ReadFile("/var/kept"); kept != "x\nx\nx\n" {
		t.Errorf("the file holds %q", kept)
	}
}

func TestHostsShareANetworkOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	a := testhost.Start(t, testhost.WithoutPackage())
	b := testhost.Start(t, testhost.WithoutPackage(), testhost.SameNetworkAs(a))
	apart := testhost.Start(t, testhost.WithoutPackage())
	b.AddUser("alice", first)
	const ssh = `ssh -o StrictHostKeyChecking=no "alice@$1" uname -n`
	a.Terminal(ssh, b.Address).Answer(first).WantSuccess(b.Name)
	apart.Terminal(ssh, b.Address).Answer(first).WantFailure("Connection refused")
}

// The test runs itself as a child, which boots a host and is then killed.
func TestAKilledTestLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	if os.Getenv("HARNESS_CHILD") != "" {
		h := testhost.Start(t, testhost.WithoutPackage())
		fmt.Println(h.Path("/../cgroup"))
		h.Run("sleep 100")
		return
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "HARNESS_CHILD=1")
	output, err := child.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	line, _ := bufio.NewReader(output).ReadString('\n')
	membership, err := os.ReadFile(filepath.Clean(strings.TrimSpace(line)))
	_ = child.Process.Kill()
	_ = child.Wait()
	if err != nil {
		t.Fatal(err)
	}

	// A cgroup can be removed only once every process in it has ended.
	_, path, _ := strings.Cut(string(membership), "0::")
	path, _, _ = strings.Cut(path, "/boot")
	mounts, err := exec.Command("findmnt", "-nft", "cgroup2", "-o", "TARGET").Output()
	if err != nil || !strings.Contains(path, "uwpolicy-test") {
		t.Fatalf("can't find the host's cgroup in %q: %v", membership, err)
	}
	cgroup := strings.TrimSpace(string(mounts)) + path
	if out, err := exec.Command("timeout", "60", "sh", "-c", `while [ -e "$1" ]; do sleep 0.1; done`, "sh", cgroup).CombinedOutput(); err != nil {
		t.Errorf("%s is still there: %v %s", cgroup, err, out)
	}
}

package testhost

import (
	"bufio"
	"bytes"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

var (
	//go:embed image.sh
	imageScript string
	//go:embed keeper.sh
	keeperScript string
)

// patience bounds every wait. Only a hang should reach it, however busy the machine.
const patience = 2 * time.Minute

// TB is the part of [testing.TB] that a host needs.
type TB interface {
	Cleanup(func())
	Errorf(format string, args ...any)
	Failed() bool
	Fatalf(format string, args ...any)
	Helper()
	Logf(format string, args ...any)
}

// A Host is a handle on a running test host. [Host.As], [Host.For], [Host.From],
// [Host.Input] and [Host.Within] return further handles on the same host.
type Host struct {
	*machine

	t       TB
	user    string
	source  string
	input   string
	timeout time.Duration
}

type machine struct {
	// Name is the host's name, and Address the loopback address of its sshd.
	Name, Address string

	shared    []string
	keeper    int
	cgroup    string
	addresses *atomic.Int32 // shared by the hosts of one network
	boot      atomic.Pointer[boot]
}

// Start boots a host and installs the newest package in dist/. The host is
// removed when the test ends.
func Start(t TB, options ...Option) *Host {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Fatalf("the test host needs root: run `make test-host`, which uses sudo")
	}
	c := newConfig(options)
	h := &Host{machine: &machine{shared: c.shared, addresses: new(atomic.Int32)}, t: t, timeout: patience}
	if c.neighbour != nil {
		h.addresses = c.neighbour.addresses
	}
	number := h.addresses.Add(1)
	h.Name, h.Address = fmt.Sprintf("host%d", number), fmt.Sprintf("127.0.0.%d", number)

	h.startKeeper(c)
	h.powerOn(!c.notBooted)
	t.Cleanup(h.logJournalOnFailure)
	if c.noFailureDelay {
		h.Must(`sed -i 's/pam_unix.so nullok/& nodelay/' /usr/share/pam-configs/unix
			sed -i /pam_faildelay/d /etc/pam.d/login`)
		if c.withoutPackage {
			h.Must("pam-auth-update --package")
		}
	}
	if !c.withoutPackage {
		h.Install().mustSucceed()
	}
	if c.policy != "" {
		h.SetPolicy(c.policy)
	}
	return h
}

// For returns a handle that reports to a subtest.
func (h Host) For(t TB) *Host { h.t = t; return &h }

// As returns a handle whose commands run as the user, with no PAM session.
func (h Host) As(user string) *Host { h.user = user; return &h }

// From returns a handle that connects from another address in 127.0.0.0/8.
func (h Host) From(address string) *Host { h.source = address; return &h }

// Input returns a handle whose commands read text on their standard input.
func (h Host) Input(text string) *Host { h.input = text; return &h }

// Within returns a handle that waits this long, instead of two minutes.
func (h Host) Within(timeout time.Duration) *Host { h.timeout = timeout; return &h }

// Eventually polls until the condition holds, and ends the test if it never does.
func (h *Host) Eventually(what string, holds func() bool) {
	h.t.Helper()
	deadline := time.Now().Add(h.timeout)
	for pause := 20 * time.Millisecond; !holds(); pause = min(2*pause, 250*time.Millisecond) {
		if time.Now().After(deadline) {
			h.t.Fatalf("waited %v in vain for %s", h.timeout, what)
		}
		time.Sleep(pause)
	}
}

func (h *Host) imageLayers(c config) string {
	h.t.Helper()
	image := exec.Command("bash", append([]string{"-c", imageScript, "image.sh", c.release}, c.packages...)...)
	image.Stderr = os.Stderr
	layers, err := image.Output()
	h.check("building the image", err)
	return strings.TrimSpace(string(layers))
}

func (h *Host) startKeeper(c config) {
	h.t.Helper()
	argv := []string{"unshare", "--mount", "--net"}
	if c.neighbour != nil {
		argv = []string{"nsenter", "--net", "--target", strconv.Itoa(c.neighbour.keeper), "unshare", "--mount"}
	}
	argv = append(argv, "bash", "-c", keeperScript, "keeper.sh", h.imageLayers(c), h.Name, h.Address, c.medium)

	var complaints bytes.Buffer
	keeper := exec.Command(argv[0], argv[1:]...)
	keeper.Stderr = &complaints
	// In a session of its own it outlives a Ctrl-C, and so can clean up.
	keeper.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	lifeline, err := keeper.StdinPipe()
	h.check("starting the host", err)
	output, err := keeper.StdoutPipe()
	h.check("starting the host", err)
	h.check("starting the host", keeper.Start())
	h.t.Cleanup(func() {
		_ = lifeline.Close()
		if err := keeper.Wait(); err != nil {
			h.t.Errorf("the host's keeper failed: %v\n%s", err, &complaints)
		}
	})

	cgroup, err := bufio.NewReader(output).ReadString('\n')
	h.check("mounting the host's disk", err)
	h.keeper, h.cgroup = keeper.Process.Pid, strings.TrimSpace(cgroup)
}

func (h *Host) logJournalOnFailure() {
	if h.t.Failed() {
		journal := h.Run(`journalctl --no-pager --no-hostname --lines=60 --output=short-precise \
			_SYSTEMD_UNIT=uwpolicy.service + UNIT=uwpolicy.service + _SYSTEMD_UNIT=uwpolicy-hub.service + \
			UNIT=uwpolicy-hub.service + SYSLOG_FACILITY=10`)
		h.t.Logf("the journal of %s ends:\n%s", h.Name, journal.Output)
	}
}

func (h *Host) check(doing string, err error) {
	h.t.Helper()
	if err != nil {
		h.t.Fatalf("%s: %v", doing, err)
	}
}

package testhost

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
)

// A boot is one run of the host, from power on to power off.
type boot struct {
	cgroup string        // holds all of its processes
	scope  *os.File      // the cgroup that commands join; the collector closes it
	init   int           // the process id of its init, as seen from outside
	off    chan struct{} // closed when it has stopped
}

// Showing it cgroup v2 alone makes systemd behave alike on machines that also mount v1.
const nspawnScript = `
	mount --bind "$(findmnt --noheadings --first-only --types cgroup2 --output TARGET)" /sys/fs/cgroup
	mount -t tmpfs tmpfs /run/systemd
	SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --quiet --register=no --keep-unit --console=pipe \
		--link-journal=no --resolv-conf=off --timezone=off --settings=no --capability=CAP_NET_ADMIN \
		--directory=/run/root "$@"`

// PowerCut kills every process at once, and boots again from the same disk.
// The kernel lives on, so writes that were never synced survive too.
func (h *Host) PowerCut() {
	h.t.Helper()
	running := h.boot.Load()
	h.check("cutting the power", os.WriteFile(filepath.Join(running.cgroup, "cgroup.kill"), []byte("1"), 0))
	h.restart(running)
}

// Reboot shuts down in good order, and boots again from the same disk.
func (h *Host) Reboot() {
	h.t.Helper()
	running := h.boot.Load()
	if filepath.Base(running.scope.Name()) != "init.scope" {
		h.PowerCut()
		return
	}
	const powerOff = syscall.Signal(38) // SIGRTMIN+4
	h.check("shutting down", syscall.Kill(running.init, powerOff))
	h.restart(running)
}

func (h *Host) restart(last *boot) {
	h.t.Helper()
	h.Eventually("the host to stop", func() bool {
		events, err := os.ReadFile(filepath.Join(last.cgroup, "cgroup.events"))
		return err == nil && bytes.Contains(events, []byte("populated 0"))
	})
	h.powerOn(true)
}

func (h *Host) powerOn(withSystemd bool) {
	h.t.Helper()
	scope, program := "payload/init.scope", []string{"--boot"}
	if !withSystemd {
		scope, program = "payload", []string{"sleep", "infinity"}
	}
	for _, folder := range h.shared {
		program = append([]string{"--bind-ro=" + folder}, program...)
	}
	cgroup, err := os.MkdirTemp(h.cgroup, "boot")
	h.check("making a cgroup", err)
	b := &boot{cgroup: cgroup, off: make(chan struct{})}
	console := h.spawn(b, program)

	h.Eventually("init to start", func() bool {
		select {
		case <-b.off:
			h.t.Fatalf("the host did not boot:\n%s", console)
		default:
		}
		b.init = findInit(filepath.Join(cgroup, scope))
		return b.init != 0
	})
	b.scope = h.openCgroup(filepath.Join(cgroup, scope))
	h.boot.Store(b)
	if withSystemd {
		root := h.As("")
		h.Eventually("the boot to finish", func() bool {
			state := strings.TrimSpace(root.Run("systemctl is-system-running --wait").Stdout)
			return state == "running" || state == "degraded"
		})
	}
}

// spawn starts the container. Its console may be read once b.off is closed.
func (h *Host) spawn(b *boot, program []string) *bytes.Buffer {
	h.t.Helper()
	keeper := strconv.Itoa(h.keeper)
	nspawn := exec.Command("nsenter", append([]string{
		"--target", keeper, "--mount", "unshare", "--mount", "sh", "-ec", nspawnScript, "sh",
		"--machine=" + h.Name, "--network-namespace-path=/proc/" + keeper + "/ns/net",
	}, program...)...)
	console := new(bytes.Buffer)
	nspawn.Stdout, nspawn.Stderr = console, console
	cgroup := h.openCgroup(b.cgroup)
	defer cgroup.Close()
	nspawn.SysProcAttr = sessionIn(cgroup)
	h.check("starting systemd-nspawn", nspawn.Start())
	go func() {
		_ = nspawn.Wait() // Being killed is its usual end.
		close(b.off)
	}()
	return console
}

// findInit returns 0 until the container has finished setting up and run its program.
func findInit(cgroup string) int {
	members, _ := os.ReadFile(filepath.Join(cgroup, "cgroup.procs"))
	for _, pid := range strings.Fields(string(members)) {
		status, _ := os.ReadFile("/proc/" + pid + "/status")
		if isInit.Match(status) {
			number, _ := strconv.Atoi(pid)
			return number
		}
	}
	return 0
}

var isInit = regexp.MustCompile(`(?ms)^Name:\t(systemd|sleep)$.*^NSpid:[\t\d]+\t1$`)

func (h *Host) openCgroup(path string) *os.File {
	h.t.Helper()
	cgroup, err := os.Open(path)
	h.check("opening a cgroup", err)
	return cgroup
}

func sessionIn(cgroup *os.File) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setsid: true, UseCgroupFD: true, CgroupFD: int(cgroup.Fd())}
}

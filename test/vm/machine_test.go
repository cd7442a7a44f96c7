//go:build vm

// Package vm tests the built package in emulated machines, for what a container
// can't show: SELinux, AppArmor, task limits, lost writes and another processor.
// The machines have no network device, and are driven through their serial console.
package vm

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const (
	rootPassword = "copper lantern swim acorn"
	// patience bounds every wait. Loading an SELinux module takes minutes.
	patience = 30 * time.Minute
	// The kernel can stall on the emulated disk before it has run any program, so a
	// start is tried again. A disk that can't be mounted fails every time.
	starts, startTime = 3, 2 * time.Minute
	mounted           = "[mounted]"
)

// A design says how to build a machine.
type design struct {
	arch     string   // this machine's, unless given
	packages []string // of Debian
	prepare  string   // a script for a chroot of the disk, where the package is /root/uwpolicy.deb
	kernel   string   // further arguments
}

type machine struct {
	design
	t      *testing.T
	folder string

	qemu     *exec.Cmd
	keyboard io.Writer
	screen   *screen
	off      chan struct{}
}

// start builds a disk, boots it, and logs root in.
func start(t *testing.T, d design) *machine {
	t.Helper()
	m := &machine{design: d, t: t, folder: t.TempDir()}
	m.arch = cmp.Or(m.arch, runtime.GOARCH)
	home := filepath.Join(m.folder, "root")
	m.check(os.Mkdir(home, 0o700))
	deb, err := os.ReadFile(testhost.Built(t, "dist/uwpolicy_*_"+m.arch+".deb"))
	m.check(err)
	m.check(os.WriteFile(filepath.Join(home, "uwpolicy.deb"), deb, 0o600))
	m.check(os.WriteFile(filepath.Join(home, "prepare.sh"), []byte(addUser+"user root '"+rootPassword+"'\n"+m.prepare), 0o600))

	build := exec.Command("unshare", append([]string{"--mount", "--pid", "--kill-child", "--mount-proc", "./disk.sh", m.arch, m.folder}, m.packages...)...)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the disk: %v\n%s", err, output)
	}
	t.Cleanup(m.cutPower)
	m.boot()
	return m
}

// addUser defines `user NAME PASSWORD [GROUPS]`, which sets the password without PAM.
const addUser = `user() {
	[ "$1" = root ] || useradd --create-home --shell /bin/sh --groups "${3:-}" "$1"
	echo "$1:$2" | chpasswd --crypt-method SHA512
}
`

// boot returns once root has logged in at the console, through PAM.
func (m *machine) boot() {
	m.t.Helper()
	for try := 1; ; try++ {
		m.powerOn()
		if _, found := m.await(regexp.QuoteMeta(mounted), startTime); found {
			break
		}
		m.cutPower()
		m.t.Logf("start %d did not mount the disk:\n%s", try, m.screen.unread())
		if try == starts {
			m.t.FailNow()
		}
	}
	m.expect(`vm login: $`)
	m.send("root")
	m.expect(`Password: $`)
	m.send(rootPassword)
	if shown := m.expect(`# $|login: $`); !strings.HasSuffix(shown, "# ") {
		m.t.Fatalf("root can't log in at the console:\n%s", shown)
	}
	m.send("stty -echo; exec env PS1= PS2= DEBIAN_FRONTEND=noninteractive SYSTEMD_PAGER= SYSTEMD_COLORS=0 sh")
	m.must("systemctl is-system-running --wait || true")
}

func (m *machine) powerOn() {
	m.t.Helper()
	program, board, console := "qemu-system-x86_64", []string{"-cpu", "Nehalem,+rdrand"}, "ttyS0"
	if m.arch == "arm64" {
		program, board, console = "qemu-system-aarch64", []string{"-machine", "virt", "-cpu", "cortex-a72"}, "ttyAMA0"
	}
	m.qemu = exec.Command(program, append(board,
		"-accel", "tcg", "-m", "1536", "-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot",
		// The machine's clock counts its instructions, so a busy host causes no time-outs in it.
		"-icount", "shift=0", "-rtc", "clock=vm",
		"-drive", "if=none,id=disk,format=raw,cache=unsafe,file="+filepath.Join(m.folder, "disk"), "-device", "nvme,drive=disk,serial=disk",
		"-kernel", filepath.Join(m.folder, "kernel"),
		// QEMU 7.2's NVMe can leave commands unanswered when a journal's replay queues hundreds.
		"-append", "root=/dev/nvme0n1 nvme.io_queue_depth=2 rootwait rw quiet loglevel=1 panic=-1 mitigations=off cryptomgr.notests console="+console+" "+m.kernel+
			` init=/bin/sh -- -c "echo '`+mounted+`'; exec /sbin/init"`,
	)...)
	m.qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	m.screen, m.off = new(screen), make(chan struct{})
	m.qemu.Stdout, m.qemu.Stderr = m.screen, m.screen
	var err error
	m.keyboard, err = m.qemu.StdinPipe()
	m.check(err)
	m.check(m.qemu.Start())
	go func(qemu *exec.Cmd, off chan struct{}) {
		_ = qemu.Wait() // Being killed is its usual end.
		close(off)
	}(m.qemu, m.off)
}

// cutPower loses all that the machine's kernel has not yet sent to the disk.
func (m *machine) cutPower() {
	if m.qemu != nil && m.qemu.Process != nil {
		_ = m.qemu.Process.Kill() // It may be off already.
		<-m.off
	}
}

func (m *machine) reboot() {
	m.t.Helper()
	m.send("systemctl reboot")
	select {
	case <-m.off:
	case <-time.After(patience):
		m.t.Fatalf("the machine did not shut down:\n%s", m.screen.unread())
	}
	m.boot()
}

func (m *machine) send(line string) {
	m.t.Helper()
	_, err := io.WriteString(m.keyboard, line+"\n")
	m.check(err)
}

// expect returns the new output up to the end of the pattern's first match.
func (m *machine) expect(pattern string) string {
	m.t.Helper()
	shown, found := m.await(pattern, patience)
	if !found {
		m.t.Fatalf("the console never showed %q:\n%s", pattern, m.screen.unread())
	}
	return shown
}

// await gives up at the limit, or when the machine goes off.
func (m *machine) await(pattern string, limit time.Duration) (string, bool) {
	wanted, timeout := regexp.MustCompile(pattern), time.After(limit)
	for {
		if shown, found := m.screen.readThrough(wanted); found {
			return shown, true
		}
		select {
		case <-time.After(10 * time.Millisecond):
			continue
		case <-m.off:
		case <-timeout:
		}
		return "", false
	}
}

// launch starts a script with `sh -e`. Its end is shown as [exit STATUS].
func (m *machine) launch(script string) {
	m.t.Helper()
	m.send(`echo "[$((0))]"; sh -ec '` + strings.ReplaceAll(script, `'`, `'\''`) + `' </dev/null 2>&1; echo "[exit $?]"`)
	m.expect(`\[0\]\n`)
}

func (m *machine) run(script string) (output string, succeeded bool) {
	m.t.Helper()
	began := time.Now()
	m.launch(script)
	shown := m.expect(`\[exit \d+\]\n`)
	m.t.Logf("%4.0f s  %.100q", time.Since(began).Seconds(), script)
	end := strings.LastIndex(shown, "[exit ")
	return strings.TrimSpace(shown[:end]), shown[end:] == "[exit 0]\n"
}

// must runs a step that the rest of the test needs, and returns its output.
func (m *machine) must(script string) string {
	m.t.Helper()
	output, succeeded := m.run(script)
	if !succeeded {
		m.t.Fatalf("%s: failed:\n%s\n%s", script, output, m.journal())
	}
	return output
}

// succeeds fails the test unless the script succeeds and shows each of the texts.
func (m *machine) succeeds(script string, texts ...string) {
	m.t.Helper()
	m.want(true, script, texts)
}

// fails fails the test unless the script fails and shows each of the texts.
func (m *machine) fails(script string, texts ...string) {
	m.t.Helper()
	m.want(false, script, texts)
}

func (m *machine) want(success bool, script string, texts []string) {
	m.t.Helper()
	output, succeeded := m.run(script)
	asWanted := succeeded == success
	for _, text := range texts {
		asWanted = asWanted && strings.Contains(output, text)
	}
	if !asWanted {
		m.t.Errorf("%s: success is %t, want %t and %q:\n%s\n%s", script, succeeded, success, texts, output, m.journal())
	}
}

// eventually repeats a script until it succeeds, for two minutes of the machine's time.
func (m *machine) eventually(script string) {
	m.t.Helper()
	m.succeeds(fmt.Sprintf("for _ in $(seq 60); do if %s; then exit; fi; sleep 2; done; false", script))
}

func (m *machine) journal() string {
	m.t.Helper()
	lines, _ := m.run("journalctl --lines=8 --no-hostname --quiet _TRANSPORT=journal _TRANSPORT=syslog _TRANSPORT=stdout")
	return "The journal ends:\n" + lines
}

func (m *machine) setPolicy(toml string) {
	m.t.Helper()
	m.must(writeFile("/etc/uwpolicy/policy.toml", toml) + "systemctl reload uwpolicy")
}

func (m *machine) number(text string) int {
	m.t.Helper()
	number, err := strconv.Atoi(text)
	m.check(err)
	return number
}

func (m *machine) check(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

// writeFile returns lines of a script.
func writeFile(path, content string) string {
	return fmt.Sprintf("mkdir -p %s; cat >%s <<'END'\n%s\nEND\n", filepath.Dir(path), path, content)
}

// A screen is the console's output that the test has not yet read.
type screen struct {
	mu   sync.Mutex
	text []byte
}

func (s *screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.text = append(s.text, bytes.ReplaceAll(p, []byte("\r"), nil)...)
	return len(p), nil
}

func (s *screen) readThrough(pattern *regexp.Regexp) (string, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	match := pattern.FindIndex(s.text)
	if match == nil {
		return "", false
	}
	read := string(s.text[:match[1]])
	s.text = s.text[match[1]:]
	return read, true
}

func (s *screen) unread() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return string(s.text)
}

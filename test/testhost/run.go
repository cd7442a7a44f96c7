package testhost

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// becomeUser runs its other arguments as the user in $1.
const becomeUser = `
	entry=$(getent passwd -- "$1") || { echo "testhost: no user $1" >&2; exit 125; }
	IFS=: read -r USER _ uid gid _ HOME _ <<-END
	$entry
	END
	shift
	export USER HOME LOGNAME="$USER"
	exec setpriv --reuid="$uid" --regid="$gid" --init-groups "$@"`

// Command prepares a shell script to run on the host, for a caller that wants
// its own pipes or to run it in the background. The args are the script's $1,
// $2 and so on, so they need no quoting.
func (h *Host) Command(ctx context.Context, script string, args ...string) *exec.Cmd {
	return h.command(ctx, nil, script, args)
}

func (h *Host) command(ctx context.Context, wrapper []string, script string, args []string) *exec.Cmd {
	running := h.boot.Load()
	argv := []string{
		"--target", strconv.Itoa(running.init), "--all",
		// Entering skips the container's limits, and these powers would reach the real machine.
		"setpriv", "--bounding-set=-sys_time,-sys_module,-sys_rawio,-sys_boot",
	}
	argv = append(argv, wrapper...)
	if h.user != "" {
		argv = append(argv, "sh", "-c", becomeUser, "sh", h.user)
	}
	argv = append(append(argv, "sh", "-ec", script, "sh"), args...)

	cmd := exec.CommandContext(ctx, "nsenter", argv...)
	cmd.Env = []string{
		"PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
		"HOME=/root", "USER=root", "LANG=C.UTF-8", "TERM=dumb", "DEBIAN_FRONTEND=noninteractive",
	}
	cmd.SysProcAttr = sessionIn(running.scope)
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	// A process left in the background may hold the output open.
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Run runs a script with `sh -e`, as root unless [Host.As] says otherwise. The
// args are its $1, $2 and so on.
func (h *Host) Run(script string, args ...string) Result {
	h.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), h.timeout)
	defer cancel()

	var stdout bytes.Buffer
	var both transcript
	cmd := h.Command(ctx, script, args...)
	cmd.Stdin = strings.NewReader(h.input)
	cmd.Stdout, cmd.Stderr = io.MultiWriter(&stdout, &both), &both
	err := cmd.Run()

	result := Result{t: h.t, what: describe(script, args), Output: both.String(), Stdout: stdout.String()}
	return result.ended(exitCode(ctx, err))
}

// Must is [Host.Run] for a step that has to work. It returns the standard
// output, without space at either end.
func (h *Host) Must(script string, args ...string) string {
	h.t.Helper()
	result := h.Run(script, args...)
	result.mustSucceed()
	return strings.TrimSpace(result.Stdout)
}

func describe(script string, args []string) string {
	return strings.Join(append([]string{script}, args...), " ")
}

// exitCode reports a signal as a shell does. An error means that there is no verdict.
func exitCode(ctx context.Context, err error) (int, error) {
	var exit *exec.ExitError
	switch {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return 0, nil
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case !errors.As(err, &exit):
		return 0, err
	}
	if status, ok := exit.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return 128 + int(status.Signal()), nil
	}
	return exit.ExitCode(), nil
}

// A transcript gathers output from several goroutines.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

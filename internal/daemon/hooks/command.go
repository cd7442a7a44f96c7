package hooks

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/store"
	"uwpolicy/internal/state/trail"
)

const (
	searchPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
	mostOutput = 1024
)

// run starts the command with no shell, and none of the daemon's environment.
func run(ctx context.Context, command []string, event *store.Event) (output string, err error) {
	if err := checkProgram(command[0]); err != nil {
		return "", err
	}
	line := trail.NewLine(trail.Message(*event))
	input, err := json.Marshal(line)
	if err != nil {
		return "", err
	}
	var said firstBytes
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env = "/", environment(line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(append(input, '\n')), &said, &said
	// A group of its own, so that its children end with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	killGroup := func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.Cancel, cmd.WaitDelay = killGroup, time.Second
	if err = cmd.Run(); cmd.Process != nil {
		_ = killGroup()
	}
	switch {
	case errors.Is(err, exec.ErrWaitDelay):
		err = nil // it succeeded, but left a child behind
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		err = errors.New("it ran out of time, and was killed")
	}
	return strings.TrimSpace(string(said)), err
}

func environment(line trail.Line) []string {
	variables := []string{"PATH=" + searchPath, "LANG=C.UTF-8", "UWPOLICY_TIME=" + line.Time.Format(time.RFC3339), "UWPOLICY_EVENT=" + line.Event}
	line.Fields(func(name, value string) {
		variables = append(variables, "UWPOLICY_"+strings.ToUpper(name)+"="+printable.Line(value))
	})
	return variables
}

// firstBytes keeps the start of what is written to it.
type firstBytes []byte

func (b *firstBytes) Write(more []byte) (int, error) {
	*b = append(*b, more[:min(len(more), mostOutput-len(*b))]...)
	return len(more), nil
}

// checkProgram refuses a file through which another user could act as root.
func checkProgram(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() || info.Mode()&0o111 == 0 {
		return fmt.Errorf("%s is not an executable file", path)
	}
	if owner := int(info.Sys().(*syscall.Stat_t).Uid); owner != 0 && owner != os.Geteuid() || info.Mode()&0o022 != 0 {
		return fmt.Errorf("%s must belong to root, and be writable by nobody else", path)
	}
	return nil
}

// Warnings says why a hook would not run as its author expects.
func Warnings(site *enforce.Site) (warnings []string) {
	for _, name := range site.HookEvents {
		if !slices.Contains(trail.Names(), name) {
			warnings = append(warnings, fmt.Sprintf("[hooks] no event is named %q; the events are %s", name, strings.Join(trail.Names(), ", ")))
		}
	}
	if (len(site.HookCommand) == 0) != (len(site.HookEvents) == 0) {
		warnings = append(warnings, "[hooks] needs both command and events, so nothing is run")
	}
	if len(site.HookCommand) > 0 {
		if err := checkProgram(site.HookCommand[0]); err != nil {
			warnings = append(warnings, "[hooks] the command can't be run: "+err.Error())
		}
	}
	return warnings
}

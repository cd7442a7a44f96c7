package logind

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// inputPrecision is how coarsely the kernel keeps a terminal's access time.
const inputPrecision = 8 * time.Second

// Device numbers of terminals.
const (
	consoleMajor    = 4
	firstSerial     = 64
	firstPseudoTTYs = 136
	lastPseudoTTYs  = 143
)

// A Terminal is the path of a terminal device.
type Terminal string

// Terminals finds the terminals of every session, by scope. logind itself
// knows one at most, and none for sshd on some systems.
func Terminals() map[string][]Terminal {
	terminals := map[string][]Terminal{}
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		terminal := controllingTerminal(process)
		if terminal == "" {
			continue
		}
		if scope := sessionScope(process); scope != "" && !slices.Contains(terminals[scope], terminal) {
			terminals[scope] = append(terminals[scope], terminal)
		}
	}
	return terminals
}

func controllingTerminal(process string) Terminal {
	stat, _ := os.ReadFile(process + "/stat") //nolint:gosec // under /proc
	// The fields are counted from the end of the name, which can hold anything.
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	const ttyField = 4
	if len(fields) <= ttyField {
		return ""
	}
	device, _ := strconv.ParseUint(fields[ttyField], 10, 32)
	switch major, minor := unix.Major(device), unix.Minor(device); {
	case major >= firstPseudoTTYs && major <= lastPseudoTTYs:
		return Terminal(fmt.Sprint("/dev/pts/", (major-firstPseudoTTYs)<<8+minor))
	case major == consoleMajor && minor < firstSerial:
		return Terminal(fmt.Sprint("/dev/tty", minor))
	case major == consoleMajor:
		return Terminal(fmt.Sprint("/dev/ttyS", minor-firstSerial))
	default:
		return ""
	}
}

// sessionScope takes only a scope that sits directly in a user's slice, since
// users can name the groups below their own service manager.
func sessionScope(process string) string {
	groups, _ := os.ReadFile(process + "/cgroup") //nolint:gosec // under /proc
	if match := scopePath.FindSubmatch(groups); match != nil {
		return string(match[1])
	}
	return ""
}

var scopePath = regexp.MustCompile(`(?m)^[0-9]+:[^:]*:/user\.slice/user-[0-9]+\.slice/(session-[^/\n]+\.scope)`)

// LastInput returns the latest moment at which any of the terminals may have
// been read, or zero if there is none.
func LastInput(terminals []Terminal) time.Time {
	var last time.Time
	for _, terminal := range terminals {
		var info unix.Stat_t
		if unix.Stat(string(terminal), &info) != nil {
			continue
		}
		if read := time.Unix(info.Atim.Unix()).Truncate(inputPrecision).Add(inputPrecision); read.After(last) {
			last = read
		}
	}
	return last
}

// Tell writes a line to the terminal. It never waits for one that is stopped.
func (t Terminal) Tell(line string) {
	file, err := unix.Open(string(t), unix.O_WRONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err == nil {
		_, _ = unix.Write(file, []byte("\r\n\a"+line+"\r\n"))
		_ = unix.Close(file)
	}
}

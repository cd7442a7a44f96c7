package peer

import (
	"os"
	"strconv"
	"strings"
)

func readProc(pid, file string) string {
	text, _ := os.ReadFile("/proc/" + pid + "/" + file) //nolint:gosec // under /proc
	return string(text)
}

// LoginUID returns the uid that the caller's session logged in as, which sudo
// and su leave alone.
func (c Caller) LoginUID() (uint32, bool) {
	uid, err := strconv.ParseUint(strings.TrimSpace(readProc(strconv.Itoa(int(c.PID)), "loginuid")), 10, 32)
	return uint32(uid), err == nil && uid != nobody
}

// Lineage names the caller's process and its nearest ancestors. A process
// chooses its own name, so a name may only ever lessen what a caller may do.
func (c Caller) Lineage(most int) (names []string) {
	for pid := strconv.Itoa(int(c.PID)); len(names) < most; {
		// The line is "pid (name) state parent …", and a name can hold anything.
		stat := readProc(pid, "stat")
		start, end := strings.IndexByte(stat, '('), strings.LastIndexByte(stat, ')')
		rest := strings.Fields(stat[end+1:])
		if start < 0 || end < start || len(rest) < 2 {
			break
		}
		names, pid = append(names, stat[start+1:end]), rest[1]
	}
	return names
}

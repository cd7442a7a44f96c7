package lean

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapCleanPages lets go of the code and tables that only the start, or a rare
// job, has used. They stay in the kernel's cache for as long as it has room.
func unmapCleanPages() {
	smaps, _ := os.ReadFile("/proc/self/smaps")
	for _, m := range cleanMappings(string(smaps), reflect.ValueOf(allocated).Pointer()) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct {
	start, end uintptr
	mode, file string
	// unwritten counts its lines that say that no page differs from the file: one for memory, one for swap.
	unwritten int
}

// cleanMappings lists the read-only mappings of the file that holds the code.
// A page that was relocated could not be read back, so its mapping is left out.
func cleanMappings(smaps string, code uintptr) []mapping {
	var all []mapping
	var program string
	for line := range strings.Lines(smaps) {
		var m mapping
		switch fields := strings.Fields(line); {
		case len(fields) == 3 && len(all) > 0 && (fields[0] == "Anonymous:" || fields[0] == "Swap:") && fields[1] == "0":
			all[len(all)-1].unwritten++
		case len(fields) >= 5 && !strings.HasSuffix(fields[0], ":"):
			if _, err := fmt.Sscanf(fields[0], "%x-%x", &m.start, &m.end); err != nil {
				return nil
			}
			m.mode, m.file = fields[1], fields[3]+" "+fields[4] // the device and the inode
			if all = append(all, m); m.start <= code && code < m.end && fields[4] != "0" {
				program = m.file
			}
		}
	}
	return slices.DeleteFunc(all, func(m mapping) bool {
		return m.file != program || m.unwritten != 2 || m.mode != "r--p" && m.mode != "r-xp"
	})
}

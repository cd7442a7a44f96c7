package preview

import (
	"os"
	"path/filepath"
	"strings"

	"uwpolicy/internal/base/textfile"
)

func hasContent(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Size() > 0
}

// cronUsers gives the accounts with a crontab, or a job in the system's tables.
func cronUsers() map[string]bool {
	users := map[string]bool{}
	glob := func(pattern string) []string {
		found, _ := filepath.Glob(pattern) // the patterns are sound
		return found
	}
	for _, path := range append(glob("/var/spool/cron/*"), glob("/var/spool/cron/crontabs/*")...) {
		if hasContent(path) {
			users[filepath.Base(path)] = true
		}
	}
	for _, path := range append(glob("/etc/crontab"), glob("/etc/cron.d/*")...) {
		text, _ := textfile.ReadFile(path, 1<<20) // a table that can't be read shows no use
		for line := range strings.Lines(string(text)) {
			switch fields := strings.Fields(line); {
			case len(fields) > 2 && fields[0][0] == '@':
				users[fields[1]] = true
			case len(fields) > 6 && strings.ContainsAny(fields[0][:1], "*0123456789"):
				users[fields[5]] = true
			}
		}
	}
	return users
}

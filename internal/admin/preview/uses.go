package preview

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/host/accounts"
)

// findUses returns a test of whether an account has keys or cron jobs in the
// usual places. A no is no proof: sshd can get keys elsewhere.
func findUses(ctx context.Context) func(account, what string) bool {
	host, jobs := accounts.NewHost("/etc"), cronUsers("")
	return func(account, what string) bool {
		if what != "keys" {
			return what == "cron" && jobs[account]
		}
		id, err := host.Lookup(ctx, account)
		return err == nil && hasContent(filepath.Join(id.Home, ".ssh", "authorized_keys"))
	}
}

func hasContent(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Size() > 0
}

// cronUsers gives the accounts with a crontab, or a job in the system's tables.
func cronUsers(root string) map[string]bool {
	users := map[string]bool{}
	glob := func(pattern string) []string {
		found, _ := filepath.Glob(root + pattern) // the patterns are sound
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

// Package shadowreader finds servers that check passwords against /etc/shadow by
// themselves. No refusal of the module's counts there.
package shadowreader

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"uwpolicy/internal/host/program"
)

// A Server is one that can be set to do so.
type Server struct {
	Program  string
	settings func(context.Context) string
	reads    func(settings string) bool
	Fix      string
}

var servers = []Server{
	{
		"proftpd", settingsIn("/etc/proftpd.conf", "/etc/proftpd/proftpd.conf", "/etc/proftpd/conf.d/*"), proftpdReadsShadow,
		"set `AuthOrder mod_auth_pam.c* mod_auth_unix.c` in proftpd.conf, and restart it",
	},
	{
		"saslauthd", settingsIn("/etc/default/saslauthd*", "/etc/sysconfig/saslauthd"),
		regexp.MustCompile(`(?m)^\s*MECH(ANISMS)?=["']?(shadow|getpwent)\b`).MatchString,
		"set its mechanism to pam in /etc/default/saslauthd or /etc/sysconfig/saslauthd, and restart it",
	},
	{
		"authdaemond", settingsIn("/etc/courier/authdaemonrc"),
		regexp.MustCompile(`(?m)^\s*authmodulelist=[^#\n]*\bauth(shadow|pwd)\b`).MatchString,
		"use authpam in place of authshadow and authpwd in /etc/courier/authdaemonrc, and restart it",
	},
	{
		"dovecot", func(ctx context.Context) string { shown, _ := program.Run(ctx, "doveconf", "-n"); return shown },
		regexp.MustCompile(`(?m)^\s*driver = shadow$`).MatchString,
		"use the passdb driver pam in place of shadow, and restart it",
	},
}

// Find lists those that are installed, and set to do so.
func Find(ctx context.Context) []Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s Server) bool { return program.Path(s.Program) == "" || !s.reads(s.settings(ctx)) })
}

// settingsIn leaves out the copies that editors and package managers keep.
func settingsIn(patterns ...string) func(context.Context) string {
	return func(context.Context) string {
		var all strings.Builder
		for _, pattern := range patterns {
			files, _ := filepath.Glob(pattern) // the patterns are sound
			for _, file := range slices.DeleteFunc(files, keptCopy.MatchString) {
				text, _ := os.ReadFile(file) //nolint:gosec // a server's settings
				all.WriteString(string(text) + "\n")
			}
		}
		return all.String()
	}
}

var (
	keptCopy  = regexp.MustCompile(`(~|\.(bak|orig|dpkg-\w+|ucf-\w+|rpm\w+))$`)
	authOrder = regexp.MustCompile(`(?mi)^[ \t]*AuthOrder[ \t]+(.*)`)
)

// proftpdReadsShadow is true by default: unless a star makes PAM's answer final, mod_auth_unix has a turn.
func proftpdReadsShadow(settings string) bool {
	orders := authOrder.FindAllStringSubmatch(settings, -1)
	return len(orders) == 0 || slices.ContainsFunc(orders, func(order []string) bool {
		beforePAM, _, _ := strings.Cut(order[1], "mod_auth_pam.c*")
		return strings.Contains(beforePAM, "mod_auth_unix.c")
	})
}

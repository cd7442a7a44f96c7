// Command uwpolicy administers the password policy of a host.
//
// Called as policyd, it is the daemon. The two share most of their code, so the
// packages ship this one program under both names.
//
// Before Linux 6.4, SELinux takes a connection to a multipath listener for the kernel's own.
//
//go:debug multipathtcp=0
package main

import (
	"os"
	"path/filepath"

	"uwpolicy/internal/admin/cli"
	"uwpolicy/internal/daemon"
)

func main() {
	if len(os.Args) > 0 && filepath.Base(os.Args[0]) == "policyd" {
		os.Exit(daemon.Main())
	}
	os.Exit(cli.Main())
}

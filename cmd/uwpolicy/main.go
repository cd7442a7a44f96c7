// Command uwpolicy administers the password policy of a host.
package main

import (
	"os"

	"uwpolicy/internal/admin/cli"
)

func main() {
	os.Exit(cli.Main())
}

// Command policyd is the daemon that decides on passwords and logins.
package main

import (
	"os"

	"uwpolicy/internal/daemon"
)

func main() {
	os.Exit(daemon.Main())
}

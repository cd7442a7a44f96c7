// Command demo installs the package on a disposable host and shows it at work
// under the real passwd and sshd. `make demo` runs it.
package main

import (
	"bufio"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"

	"uwpolicy/test/testhost"
)

const (
	oldPassword = "gravel onion tuba mist"
	newPassword = "walnut ferry quilt drum"
	lockAfter   = 14
)

func main() {
	run := new(runner)
	fmt.Println("\nBooting a disposable Debian host. This machine's own logins are not touched.")
	h := testhost.Start(run, testhost.WithoutPackage(), testhost.NoFailureDelay())
	h.AddUser("alice", oldPassword)

	step("Install the package", "# dpkg -i uwpolicy_*.deb")
	show(h.Install().WantSuccess())
	showChanges(h)
	showLockout(h)

	fmt.Println("\nThe installed package enforced UW System 1030.A under the real passwd and sshd.")
	offerShell(h)
	run.exit(0)
}

func showChanges(h *testhost.Host) {
	step(`alice picks "alice2026", and is refused`, "alice$ passwd")
	show(h.Passwd("alice", oldPassword, "alice2026").WantFailure("4.A.I"))

	step(fmt.Sprintf("She picks %q", newPassword), "alice$ passwd")
	show(h.Passwd("alice", oldPassword, newPassword).WantSuccess())

	step("She tries to go back to her old password", "alice$ passwd")
	show(h.Passwd("alice", newPassword, oldPassword).WantFailure("24"))
}

func showLockout(h *testhost.Host) {
	ssh := func(password string) testhost.Result {
		return h.Terminal(`ssh -o StrictHostKeyChecking=no -o LogLevel=error -o NumberOfPasswordPrompts=1 \
			-o PreferredAuthentications=password alice@localhost id`).Answer(password)
	}
	const typed = "$ ssh alice@localhost id"

	step(fmt.Sprintf("Someone makes %d guesses over ssh", lockAfter), typed)
	for guess := 1; guess < lockAfter; guess++ {
		ssh(fmt.Sprint("guess", guess)).WantFailure("Permission denied")
	}
	show(ssh("last guess").WantFailure("Permission denied"))

	step("The account is locked, so the right password fails too", typed)
	show(ssh(newPassword).WantFailure("Permission denied"))

	step("An administrator looks", "# uwpolicy status alice")
	show(h.Run("uwpolicy status alice").WantSuccess("locked until"))

	step("She is unlocked", "# uwpolicy unlock alice")
	show(h.Run("uwpolicy unlock alice").WantSuccess())

	step("The right password works again", typed)
	show(ssh(newPassword).WantSuccess("(alice)"))
}

func offerShell(h *testhost.Host) {
	if !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stdout.Fd())) {
		return
	}
	fmt.Print("Open a root shell on the host? [Y/n] ")
	answer, err := bufio.NewReader(os.Stdin).ReadString('\n')
	if err != nil || strings.HasPrefix(strings.ToLower(answer), "n") {
		return
	}
	fmt.Printf("alice's password is %q. Leaving the shell removes the host.\n", newPassword)
	h.Shell()
}

func step(title, typed string) { fmt.Printf("\n== %s\n   %s\n", title, typed) }

func show(result testhost.Result) {
	for line := range strings.Lines(strings.TrimSpace(result.Output)) {
		fmt.Println("  ", strings.TrimRight(line, " \n"))
	}
}

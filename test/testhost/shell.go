package testhost

import (
	"cmp"
	"io"
	"os"
	"strconv"

	"golang.org/x/term"
)

// Shell connects the caller's own terminal to a shell on the host, until it exits.
func (h *Host) Shell() {
	h.t.Helper()
	keyboard := int(os.Stdin.Fd())
	columns, rows, err := term.GetSize(keyboard)
	h.check("measuring the terminal", err)
	before, err := term.MakeRaw(keyboard)
	h.check("taking over the terminal", err)
	defer func() { _ = term.Restore(keyboard, before) }()

	shell := h.terminal(os.Stdout, `stty rows "$1" columns "$2"; cd; TERM=$3 exec bash --login`,
		[]string{strconv.Itoa(rows), strconv.Itoa(columns), cmp.Or(os.Getenv("TERM"), "dumb")})
	go func() { _, _ = io.Copy(shell.master, os.Stdin) }()
	<-shell.done
	h.check("running a shell", shell.err)
}

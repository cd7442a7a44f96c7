package testhost

import (
	"context"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A Terminal is a program running on one of the host's pseudo-terminals.
type Terminal struct {
	// Device is the terminal's path on the host, such as /dev/pts/0.
	Device string

	h      *Host
	what   string
	master *os.File
	screen transcript
	mirror io.Writer // also gets the output
	seen   int       // how much of the screen Expect has passed

	done chan struct{} // closed when the program has ended and its output is read
	code int
	err  error
}

// Terminal starts a script, as [Host.Run] does, on a terminal of its own.
func (h *Host) Terminal(script string, args ...string) *Terminal {
	h.t.Helper()
	return h.terminal(io.Discard, script, args)
}

func (h *Host) terminal(mirror io.Writer, script string, args []string) *Terminal {
	term := &Terminal{h: h, what: describe(script, args), mirror: mirror, done: make(chan struct{})}
	if term.err = term.start(script, args); term.err != nil {
		close(term.done)
	}
	return term
}

func (term *Terminal) start(script string, args []string) error {
	slave, err := term.open()
	if err != nil {
		return fmt.Errorf("opening a terminal: %w", err)
	}
	defer slave.Close()

	ctx := context.Background()
	cmd := term.h.command(ctx, []string{"setsid", "--ctty", "--wait"}, script, args)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = slave, slave, slave
	if err := cmd.Start(); err != nil {
		return err
	}
	// login closes and reopens its terminal. Held open, it loses no output meanwhile.
	held, err := term.openSlave()
	if err != nil {
		return err
	}
	drained := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.MultiWriter(&term.screen, term.mirror), term.master) // It ends with EIO.
		close(drained)
	}()
	go func() {
		term.code, term.err = exitCode(ctx, cmd.Wait())
		_ = held.Close()
		select {
		case <-drained:
		case <-time.After(cmd.WaitDelay):
		}
		_ = term.master.Close()
		close(term.done)
	}()
	return nil
}

// open takes the terminal from the host's own devpts, so that it has a name there.
func (term *Terminal) open() (*os.File, error) {
	master, err := unix.Open(term.h.Path("/dev/pts/ptmx"), unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	term.master = os.NewFile(uintptr(master), "ptmx")
	if err := unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0); err != nil {
		return nil, err
	}
	if err := unix.IoctlSetWinsize(master, unix.TIOCSWINSZ, &unix.Winsize{Row: 50, Col: 200}); err != nil {
		return nil, err
	}
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	if err != nil {
		return nil, err
	}
	term.Device = fmt.Sprintf("/dev/pts/%d", number)
	return term.openSlave()
}

func (term *Terminal) openSlave() (*os.File, error) {
	fd, err := unix.Open(term.h.Path(term.Device), unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), term.Device), nil
}

// Expect waits for a regular expression to match new output, and returns the
// output up to the end of the match. It ends the test if the match never comes.
func (term *Terminal) Expect(pattern string) string {
	term.h.t.Helper()
	text, found := term.await(regexp.MustCompile(pattern))
	if !found {
		term.h.t.Fatalf("%s: never showed %q:\n%s", term.what, pattern, term.Output())
	}
	return text
}

// await gives up when the program ends or time runs out.
func (term *Terminal) await(pattern *regexp.Regexp) (string, bool) {
	timeout := time.After(term.h.timeout)
	for ended := false; ; {
		fresh := term.Output()[term.seen:]
		if match := pattern.FindStringIndex(fresh); match != nil {
			term.seen += match[1]
			return fresh[:match[1]], true
		}
		if ended {
			return "", false
		}
		select {
		case <-term.done:
			ended = true
		case <-timeout:
			ended = true
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Send types a line, and Enter.
func (term *Terminal) Send(line string) { term.Type(line + "\n") }

// Type types keys as they are: "\x03" is Ctrl-C and "\x04" is Ctrl-D.
func (term *Terminal) Type(keys string) {
	_, _ = term.master.WriteString(keys) // A program that has ended shows in its result.
}

// HangUp drops the line, as closing a terminal window does.
func (term *Terminal) HangUp() { _ = term.master.Close() }

// Output is all that the terminal has shown, without carriage returns.
func (term *Terminal) Output() string { return strings.ReplaceAll(term.screen.String(), "\r", "") }

// Wait waits for the program to end.
func (term *Terminal) Wait() Result {
	term.h.t.Helper()
	code, err := 0, context.DeadlineExceeded
	select {
	case <-term.done:
		code, err = term.code, term.err
	case <-time.After(term.h.timeout):
		term.HangUp()
	}
	output := term.Output()
	return Result{t: term.h.t, what: term.what, Output: output, Stdout: output}.ended(code, err)
}

// A prompt is an unfinished line that ends in a colon and a space.
var prompt = regexp.MustCompile(`(?i)(password|code|login)[^\n]*: $`)

// Answer types one answer at each prompt for a password, code or login name,
// and Ctrl-D at any further ones. It returns when the program ends.
func (term *Terminal) Answer(answers ...string) Result {
	term.h.t.Helper()
	for {
		if _, asked := term.await(prompt); !asked {
			return term.Wait()
		}
		if len(answers) == 0 {
			term.Type("\x04")
			continue
		}
		term.Send(answers[0])
		answers = answers[1:]
	}
}

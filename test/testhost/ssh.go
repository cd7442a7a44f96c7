package testhost

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
)

// refused is the exit status of OpenSSH's client for a failed login.
const refused = 255

// SSHPassword makes one try with the "password" method, and runs `id`.
func (h *Host) SSHPassword(user, password string) Result {
	h.t.Helper()
	return h.SSH(user, "id", Password(password))
}

// SSHInteractive makes one try with keyboard-interactive, and runs `id`. The
// answers are the password, then whatever else is asked: a code, a new password.
func (h *Host) SSHInteractive(user string, answers ...string) Result {
	h.t.Helper()
	return h.SSH(user, "id", Interactive(answers...))
}

// SSHKey logs in with a key, and runs `id`.
func (h *Host) SSHKey(user string) Result {
	h.t.Helper()
	return h.SSH(user, "id", h.Key(user))
}

// A Method is a way to authenticate to sshd. It writes what it is shown to screen.
type Method func(screen io.Writer) ssh.AuthMethod

// Password is the "password" method.
func Password(password string) Method {
	return func(io.Writer) ssh.AuthMethod { return ssh.Password(password) }
}

var errNoAnswer = errors.New("unable to authenticate: hung up at a prompt")

// Interactive is the keyboard-interactive method. It hangs up when the answers run out.
func Interactive(answers ...string) Method {
	return func(screen io.Writer) ssh.AuthMethod {
		left := answers
		return Prompted(func(string) (string, bool) {
			if len(left) == 0 {
				return "", false
			}
			answer := left[0]
			left = left[1:]
			return answer, true
		})(screen)
	}
}

// Prompted is keyboard-interactive with a function that answers each prompt,
// or returns false to hang up. It may act on the host while the prompt is open.
func Prompted(answer func(prompt string) (string, bool)) Method {
	return func(screen io.Writer) ssh.AuthMethod {
		return ssh.KeyboardInteractive(func(_, instruction string, prompts []string, _ []bool) ([]string, error) {
			fmt.Fprint(screen, instruction)
			var replies []string
			for _, prompt := range prompts {
				fmt.Fprintln(screen, prompt)
				reply, ok := answer(prompt)
				if !ok {
					return nil, errNoAnswer
				}
				replies = append(replies, reply)
			}
			return replies, nil
		})
	}
}

var clientKey = sync.OnceValues(func() (ssh.Signer, error) {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return ssh.NewSignerFromKey(private)
})

// Key is the public key method. It adds the key to the user's authorized_keys.
func (h *Host) Key(user string) Method {
	h.t.Helper()
	key, err := clientKey()
	h.check("making an ssh key", err)
	h.As("").Input(string(ssh.MarshalAuthorizedKey(key.PublicKey()))).Run(`
		home=$(getent passwd -- "$1" | cut -d: -f6) key=$(cat)
		mkdir -p "${home:?no such user}/.ssh"
		grep -qsF "$key" "$home/.ssh/authorized_keys" || echo "$key" >>"$home/.ssh/authorized_keys"`, user).WantSuccess()
	return func(io.Writer) ssh.AuthMethod { return ssh.PublicKeys(key) }
}

// SSH logs in to the host's sshd with the methods in turn, and runs a command
// without a terminal. For a session with one, run the real client on a [Terminal]:
//
//	h.Terminal(`ssh -o StrictHostKeyChecking=no "alice@$1"`, h.Address)
func (h *Host) SSH(user, command string, methods ...Method) Result {
	h.t.Helper()
	var screen transcript
	var stdout bytes.Buffer
	config := &ssh.ClientConfig{
		User:            user,
		HostKeyCallback: ssh.InsecureIgnoreHostKey(), //nolint:gosec // Nobody else is on this loopback.
		BannerCallback:  func(text string) error { _, err := io.WriteString(&screen, text); return err },
	}
	for _, method := range methods {
		config.Auth = append(config.Auth, method(&screen))
	}
	code, err := h.runOverSSH(config, command, io.MultiWriter(&stdout, &screen), &screen)
	return Result{t: h.t, what: "ssh " + user, Output: screen.String(), Stdout: stdout.String()}.ended(code, err)
}

func (h *Host) runOverSSH(config *ssh.ClientConfig, command string, stdout, stderr io.Writer) (int, error) {
	ctx, cancel := context.WithTimeout(context.Background(), h.timeout)
	defer cancel()
	address := net.JoinHostPort(h.Address, "22")
	conn, err := h.Dial(ctx, "tcp", address)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	// Only a failure after the key exchange is the server's verdict on the user.
	greeted, trust := false, config.HostKeyCallback
	config.HostKeyCallback = func(name string, remote net.Addr, key ssh.PublicKey) error {
		greeted = true
		return trust(name, remote, key)
	}
	err = runSession(conn, config, command, strings.NewReader(h.input), stdout, stderr)
	var exit *ssh.ExitError
	switch {
	case err == nil:
		return 0, nil
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case errors.As(err, &exit):
		return exit.ExitStatus(), nil
	case !greeted:
		return 0, err
	}
	fmt.Fprintln(stderr, err)
	return refused, nil
}

func runSession(conn net.Conn, config *ssh.ClientConfig, command string, stdin io.Reader, stdout, stderr io.Writer) error {
	secured, channels, requests, err := ssh.NewClientConn(conn, conn.RemoteAddr().String(), config)
	if err != nil {
		return err
	}
	session, err := ssh.NewClient(secured, channels, requests).NewSession()
	if err != nil {
		return err
	}
	session.Stdin, session.Stdout, session.Stderr = stdin, stdout, stderr
	return session.Run(command)
}

package testhost

import (
	"regexp"
	"strings"
)

// AddUser makes an account with a home folder and the further groups, which it
// creates if need be. The password is set around PAM, as if before the package
// was installed: no rule applies and no change is due. "" sets none.
func (h *Host) AddUser(name, password string, groups ...string) {
	h.t.Helper()
	h.Must(`name=$1 list=$2; shift 2
		for group; do getent group "$group" >/dev/null || groupadd "$group"; done
		useradd --badname --create-home --shell /bin/bash --groups "$list" -- "$name"`,
		append([]string{name, strings.Join(groups, ",")}, groups...)...)
	if password != "" {
		h.SetPassword(name, password)
	}
}

// SetPassword writes a password's hash to shadow, around PAM.
func (h *Host) SetPassword(user, password string) {
	h.t.Helper()
	h.Input(user + ":" + password + "\n").Must("chpasswd --crypt-method YESCRYPT")
}

// Chpasswd sets a password as root with chpasswd, through PAM.
func (h *Host) Chpasswd(user, password string) Result {
	h.t.Helper()
	return h.Input(user + ":" + password + "\n").Run("chpasswd")
}

// Passwd has the user change their own password on a terminal. The new one is
// offered once, and retyped if asked for. For other dialogues, use
// h.As(user).Terminal("passwd").Answer(...).
func (h *Host) Passwd(user, current, next string) Result {
	h.t.Helper()
	return h.As(user).Terminal("exec passwd").changePassword(current, next)
}

// PasswdByRoot is [Host.Passwd] for root's `passwd USER`.
func (h *Host) PasswdByRoot(user, next string) Result {
	h.t.Helper()
	return h.Terminal(`exec passwd -- "$1"`, user).changePassword("", next)
}

var passwdPrompt = regexp.MustCompile(`(?im)^(current|new|retype)[^\n]*password: \z`)

func (term *Terminal) changePassword(current, next string) Result {
	term.h.t.Helper()
	for offered := false; ; {
		shown, asked := term.await(passwdPrompt)
		if !asked {
			return term.Wait()
		}
		switch question := strings.ToLower(passwdPrompt.FindStringSubmatch(shown)[1]); {
		case question == "current":
			term.Send(current)
		case question == "retype" || !offered:
			term.Send(next)
			offered = true
		default:
			term.Type("\x04")
		}
	}
}

// Su has one user run `su -c id` to become another, on a terminal.
func (h *Host) Su(from, to string, answers ...string) Result {
	h.t.Helper()
	return h.As(from).Terminal(`exec su -c id -- "$1"`, to).Answer(answers...)
}

// Sudo has the user run `sudo -k id` on a terminal. Once the answers run out,
// sudo's further prompts are cancelled.
func (h *Host) Sudo(user string, answers ...string) Result {
	h.t.Helper()
	return h.As(user).Terminal("exec sudo -k id").Answer(answers...)
}

// Console starts login(1) for the user as getty would, on a terminal.
func (h *Host) Console(user string) *Terminal {
	h.t.Helper()
	return h.Terminal(`exec login -- "$1"`, user)
}

var consolePrompt = regexp.MustCompile(`(?i)[$#] $|` + prompt.String())

// Login makes one try at the console, and logs out again. It succeeds if it
// reached a shell.
func (h *Host) Login(user string, answers ...string) Result {
	h.t.Helper()
	term := h.Console(user)
	code := 1
	for code != 0 {
		shown, asked := term.await(consolePrompt)
		if strings.HasSuffix(shown, "$ ") || strings.HasSuffix(shown, "# ") {
			term.Send("exit")
			code = 0
			continue
		}
		if !asked {
			break
		}
		if len(answers) == 0 || strings.HasSuffix(shown, h.Name+" login: ") {
			term.HangUp()
			break
		}
		term.Send(answers[0])
		answers = answers[1:]
	}
	result := term.Wait()
	if result.Code != -1 {
		result.Code = code
	}
	return result
}

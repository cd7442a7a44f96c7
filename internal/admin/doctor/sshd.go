package doctor

import (
	"context"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/program"
)

// sshdSettings are sshd's effective settings, by lower-case keyword.
type sshdSettings map[string]string

// readSSHD asks sshd itself, since Include and Match make its files hard to
// read. With a user, it gives the settings for that user's logins.
func readSSHD(ctx context.Context, user string) (sshdSettings, error) {
	var match []string
	if user != "" {
		match = []string{"-C", "user=" + user + ",host=localhost,addr=127.0.0.1"}
	}
	text, err := program.Run(ctx, "sshd", append([]string{"-T"}, match...)...)
	if err != nil {
		// -T also wants host keys and /run/sshd. From OpenSSH 9.3, -G does not.
		var again error
		if text, again = program.Run(ctx, "sshd", append([]string{"-G"}, match...)...); again != nil {
			return nil, err
		}
	}
	settings := sshdSettings{}
	for line := range strings.Lines(text) {
		keyword, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		settings[strings.ToLower(keyword)] = value
	}
	return settings, nil
}

func (e *exam) sshd(ctx context.Context) {
	if program.Path("sshd") == "" {
		return
	}
	settings, err := readSSHD(ctx, "")
	switch {
	case err == nil:
		e.judgeSSHD(settings)
	case strings.Contains(err.Error(), "privilege separation directory"), strings.Contains(err.Error(), "no hostkeys"):
		e.note("sshd is not running, so its settings were not checked")
	default:
		e.find("mend /etc/ssh/sshd_config until `sshd -t` passes", "sshd's settings cannot be read, and it would not restart: %v", err)
	}
}

func (e *exam) judgeSSHD(settings sshdSettings) {
	set := func(line string) string {
		return "put `" + line + "` first in /etc/ssh/sshd_config, above any Include, and reload sshd"
	}
	if settings["usepam"] != "yes" {
		e.find(set("UsePAM yes"), "sshd has UsePAM no, so no lock, expiry or second factor applies to ssh logins")
	}
	if e.policy != nil && e.policy.MFA() == enforce.MFATOTP && settings["kbdinteractiveauthentication"] != "yes" {
		e.find(set("KbdInteractiveAuthentication yes"), `mfa is "totp", but keyboard-interactive is off, so sshd cannot ask for a code`)
	}
}

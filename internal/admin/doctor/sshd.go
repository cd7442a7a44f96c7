package doctor

import (
	"context"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/program"
	"uwpolicy/internal/host/sshd"
)

const keyLine = "auth [success=done auth_err=die default=ignore] pam_uwpolicy.so key"

func (e *exam) sshd(ctx context.Context) {
	if program.Path("sshd") == "" {
		return
	}
	// sshd -t also wants host keys and /run/sshd, which are no fault of the settings.
	_, err := program.Run(ctx, "sshd", "-t")
	if err != nil && !strings.Contains(err.Error(), "privilege separation directory") && !strings.Contains(err.Error(), "no hostkeys") {
		e.find("mend /etc/ssh/sshd_config until `sshd -t` passes", "sshd's settings cannot be read, and it would not restart: %v", err)
		return
	}
	set := func(line string) string {
		return "put `" + line + "` first in /etc/ssh/sshd_config, above any Include, and reload sshd"
	}
	config := e.host.SSH()
	if !config.UsesPAM() {
		e.find(set("UsePAM yes"), "sshd has UsePAM no, so no lock, expiry or second factor applies to ssh logins")
	}
	if e.policy == nil || e.policy.MFA() != enforce.MFATOTP {
		return
	}
	if !config.Offers(sshd.Interactive) {
		e.find(set("KbdInteractiveAuthentication yes"), `mfa is "totp", but keyboard-interactive is off, so sshd cannot ask for a code`)
	}
	if wiring := e.host.Wiring(); wiring.Anywhere && !wiring.TakesKeyAndCode() {
		e.note("an account with no password can't log in by a key and a code until /etc/pam.d/sshd starts with `%s`", keyLine)
	}
}

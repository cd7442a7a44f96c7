//go:build host

package host

import (
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

func TestDoctor(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t)
	h.Run("uwpolicy doctor").WantSuccess("sound", "no administrator has a password")
	h.AddUser("ada", "gravel onion tuba mist", "sudo")
	h.As("ada").Run("uwpolicy doctor").WantCode(2, "only root")

	const (
		keep     = `cp -p "$1" /root/kept; `
		restore  = `cp -p /root/kept "$1"`
		policy   = "/etc/uwpolicy/policy.toml"
		sshdConf = "/etc/ssh/sshd_config"
		stubKey  = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJdD7y3aLq454yWBdwLWbieU1ebz9/cu7/QEXn9OIeZJ"
	)
	// With no mend, the fix that doctor prints is run as it stands.
	for _, c := range []struct{ name, file, harm, finding, mend string }{
		{"missing", "/etc/pam.d/sshd", keep + `sed -i 's/^@include common-auth/auth required pam_unix.so/' "$1"`, "auth stack of sshd", restore},
		{"skipped", "/etc/pam.d/sudo", keep + `sed -i '1a auth sufficient pam_unix.so' "$1"`, "can be skipped", restore},
		{"wrong jump", "/etc/pam.d/common-auth", keep + `sed -i '/pam_deny/d' "$1"`, "common-auth", restore},
		{"no account stack", "/etc/pam.d/sshd", keep + `sed -i '/common-account/d' "$1"`, "account stack of sshd", restore},
		{"counted twice", "/etc/pam.d/login", keep + `sed -i '1a auth required pam_faillock.so preauth' "$1"`, "pam_faillock.so at /etc/pam.d/login:2", restore},
		{
			"wrapped line", "/etc/pam.d/common-password", keep + `sed -i '1i password optional pam_echo.so\n  file=/etc/motd' "$1"`,
			"/etc/pam.d/common-password:2", restore,
		},
		{"UsePAM", sshdConf, keep + `sed -i '1i UsePAM no' "$1"`, "UsePAM no", restore},
		{
			"TOTP", sshdConf, keep + `sed -i '1i KbdInteractiveAuthentication no' "$1"; echo 'mfa = "totp"' >` + policy + `; systemctl reload uwpolicy`,
			"keyboard-interactive is off", restore,
		},
		{"newer policy", policy, `echo 'standards = ["cis"]' >"$1"`, "newer than the policy in force", ""},
		{"broken policy", policy, keep + `echo 'mdoe = 1' >>"$1"`, "line 2", restore},
		{"open policy", policy, `chmod 666 "$1"`, "0666", ""},
		{"owner", policy, `chown ada "$1"`, "belongs to uid", ""},
		{"open state", "/var/lib/uwpolicy", `chmod 777 "$1"`, "0777", ""},
		{"open key", "", `chmod 644 /var/lib/uwpolicy/*.key`, ".key", ""},
		{"open database", "", `chmod 644 /var/lib/uwpolicy/*.db`, ".db", ""},
		{"worker", "/usr/libexec/uwpolicy/pam-worker", `chmod 644 "$1"`, "shut out logins", ""},
		{"dead", "", "systemctl stop uwpolicy.socket uwpolicy.service", "does not answer", "systemctl restart uwpolicy.socket uwpolicy.service"},
		{"not at boot", "", "systemctl disable uwpolicy.socket", "next boot", ""},
		{"no way in", "", "usermod --lock ada", "no administrator has a way in: ada", "passwd --unlock ada"},
		{"masked", "", "systemctl mask uwpolicy.service", "uwpolicy.service is masked", ""},
		{"empty password", "", "useradd --shell /bin/sh --password '' eve", "eve has an empty password", ""},
		{
			"no hook", "/usr/local/sbin/hook", `printf '[hooks]\ncommand = ["%s"]\nevents = ["locked"]\n' "$1" >` + policy + `; systemctl reload uwpolicy`,
			"the command can't be run", `install /bin/true "$1"`,
		},
		{
			"disabled in audit mode, and root has a stub key", "/root/.ssh/authorized_keys",
			`mkdir -p /root/.ssh; echo 'command="echo Please login as ada" ` + stubKey + `' >"$1"
			echo 'mode = "audit"' >` + policy + `; systemctl reload uwpolicy; uwpolicy disable ada`,
			"run uwpolicy enable ada", "uwpolicy enable ada",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := h.For(t)
			h.Must(c.harm, c.file)
			var report struct {
				Sound    bool
				Findings []struct{ Fix string }
			}
			if h.Run("uwpolicy doctor --json").WantCode(1, c.finding).JSON(&report); report.Sound || len(report.Findings) == 0 {
				t.Fatalf("got %+v", report)
			}
			if c.mend == "" {
				c.mend = report.Findings[0].Fix
			}
			h.Must(c.mend, c.file)
			h.Run("uwpolicy doctor").WantSuccess()
		})
	}
}

func TestDoctorOnAHostWhoseAdministratorHasOnlyAKey(t *testing.T) {
	t.Parallel()
	h := adminHost(t, "mfa = 'totp'", nil)
	h.AddUser("ada", "")
	h.WriteFile("/etc/sudoers.d/90-cloud-init-users", "ada ALL=(ALL) NOPASSWD:ALL\n", 0o440)
	key := h.Key("ada")
	h.Run("uwpolicy doctor").WantSuccess().WantNo("no administrator", "skips PAM")
	var seed struct {
		Codes []string `json:"recovery_codes"`
	}
	for i, c := range []struct {
		methods string
		enrol   bool
		works   bool
	}{
		{"publickey,keyboard-interactive", false, false},
		{"keyboard-interactive", true, false},
		{"publickey,keyboard-interactive", false, true},
	} {
		if c.enrol {
			h.Run("uwpolicy mfa enroll --json ada").JSON(&seed)
		}
		configureSSHD(h, "Match User ada\nAuthenticationMethods "+c.methods)
		login, exam := h.SSH("ada", "true", key, testhost.Interactive(seed.Codes[:min(1, len(seed.Codes))]...)), h.Run("uwpolicy doctor")
		if login.OK() != c.works || exam.OK() != c.works || !c.works && !strings.Contains(exam.Output, "ada has only an ssh key") {
			t.Errorf("case %d: the login gave %q, and doctor %q", i, login.Output, exam.Output)
		}
	}
	h.Run("uwpolicy report").WantSuccess("4.A.IV: met")

	t.Run("Ansible's password_expire_max", func(t *testing.T) {
		h := h.For(t)
		h.AddUser("bob", adminPassword)
		for range 3 {
			h.Must("uwpolicy status bob; chage --maxdays 99999 bob; uwpolicy status bob")
		}
		h.Run("uwpolicy doctor").WantCode(1, "for bob", "remove password_expire_max")
		h.Must("userdel bob")
	})
	t.Run("a chpasswd that was built without PAM", func(t *testing.T) {
		h.For(t).Run("cp /usr/sbin/chgpasswd /usr/sbin/chpasswd; uwpolicy doctor").WantSuccess("chpasswd skips PAM", "uwpolicy chpasswd")
	})
	t.Run("a server that reads shadow", func(t *testing.T) {
		h := h.For(t)
		h.Must("cp /bin/true /usr/sbin/saslauthd; echo MECHANISMS=shadow >/etc/default/saslauthd")
		h.Run("uwpolicy doctor").WantCode(1, "saslauthd checks passwords against /etc/shadow")
		h.Run("uwpolicy report").WantCode(1, "NOT ENFORCING lockout in saslauthd", "4.A.III: not in force")
	})
}

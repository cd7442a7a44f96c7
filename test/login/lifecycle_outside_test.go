//go:build host

package login

import (
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const playbook = `
- hosts: all
  gather_facts: false
  tasks:
    - user: {name: "{{ item.name }}", password: "{{ item.password | password_hash('sha512') }}", password_expire_max: 500}
      loop:
        - {name: aged, password: ` + first + `}
        - {name: weak, password: Summer2026}
        - {name: known, password: ` + first + `}
        - {name: rotated, password: ` + second + `}
    - command: {cmd: uwpolicy chpasswd, stdin: "managed:` + third + `"}
      register: set
      changed_when: "': changed' in set.stdout"
`

func (h host) dueFor(user, rule string) bool {
	return strings.Contains(h.Run(`uwpolicy status "$1" --json`, user).Stdout, `"`+rule+`"`)
}

func TestAnsibleRunTwiceWipesNothing(t *testing.T) {
	h := start(t, testhost.Packages("ansible-core", "cracklib-runtime", "libpam-pwquality", "python3-apt", "wamerican"))
	for user, password := range map[string]string{"aged": first, "weak": "Summer2026", "known": first, "rotated": first, "managed": "", "leaver": ""} {
		h.AddUser(user, password)
	}
	h.Must(`chage -d "$(date -d '400 days ago' +%F)" aged
		for user in known rotated; do uwpolicy account set "$user" --known-by leaver; done
		uwpolicy depart leaver`)
	h.SSHPassword("weak", "Summer2026").WantSuccess()
	h.Eventually("the weak password is flagged", func() bool { return h.dueFor("weak", "check_at_login") })

	h.WriteFile("/root/play.yml", playbook, 0o600)
	for _, changed := range []string{"changed=2", "changed=1"} {
		h.Run(`LC_ALL=C.UTF-8 ansible-playbook -c local -i localhost, /root/play.yml`).WantSuccess(changed)
		h.Must(`uwpolicy status aged >/dev/null || true`)
	}
	h.wantEvents("aged", "shadow_contested", 1)
	h.wantEvents("managed", "password_changed", 1)
	h.SSHKey("aged").WantSuccess()

	for user, password := range map[string]string{"aged": first, "weak": "Summer2026", "known": first, "rotated": second} {
		h.SSHPassword(user, password)
		h.Eventually(user+" is confirmed", func() bool { return h.Must(`uwpolicy audit --user "$1" --event password_confirmed --json`, user) != "" })
	}
	h.SSHInteractive("aged", first).WantFailure("too old")
	h.SSHInteractive("weak", "Summer2026").WantSuccess("falls short")
	h.SSHInteractive("known", first).WantSuccess("someone who knew it has left").WantNo("unless")
	h.SSHInteractive("rotated", second).WantSuccess().WantNo("has left")
}

func TestOtherProgramsChangeAccounts(t *testing.T) {
	start(t).cases(map[string]func(host){
		"userdel sets the deadline, and a new holder of the name inherits nothing": func(h host) {
			h.AddUser("jsmith", first)
			h.AddUser("lab", first)
			h.Must(`uwpolicy account set root --known-by jsmith; uwpolicy account set lab --owner jsmith`)
			h.SetPassword("root", third)
			h.Must(`uid=$(id -u jsmith); userdel jsmith; useradd -u "$uid" jsmith`)
			h.Eventually("root's password has a deadline", func() bool { return h.dueFor("root", "rotate_on_departure") })
			h.Run(`uwpolicy depart jsmith`).WantSuccess().WantNo("lab")
			h.SSHKey("lab").WantSuccess()
		},
		"userdel in another tree leaves the live account alone": func(h host) {
			h.AddUser("twin", first)
			h.Must(`uwpolicy account set twin --classes high-risk
				mkdir -p /srv/image/etc; cp -p /etc/passwd /etc/shadow /etc/group /etc/gshadow /etc/login.defs /srv/image/etc
				userdel --prefix /srv/image twin`)
			h.Run(`uwpolicy status twin`).WantSuccess("high-risk")
			h.wantEvents("twin", "account_deleted", 0)
		},
		"a renamed account keeps its history": func(h host) {
			h.AddUser("maiden", first)
			h.Passwd("maiden", first, second).WantSuccess()
			h.Must(`usermod -l married maiden`)
			h.Passwd("married", second, first).WantFailure(reused)
		},
		"an account with no password outlives the host's maximum": func(h host) {
			h.AddUser("keyed", "")
			h.Must(`chage -M 60 -d "$(date -d '100 days ago' +%F)" keyed`)
			h.Eventually("the maximum is lifted", func() bool { return h.chage("keyed", "Password expires") == "never" })
			h.SSHKey("keyed").WantSuccess()
		},
		"chpasswd checks each line, and can be repeated": func(h host) {
			h.AddUser("one", "")
			h.AddUser("two", "")
			h.Input("one:"+first+"\nnot a line\n").Run(`uwpolicy chpasswd`).WantCode(2, "line 2").WantNo("not a line")
			h.Input("\uFEFFtwo:short\r\n\r\none:"+first+":x\r\n").Run(`uwpolicy chpasswd`).WantCode(1, "one: changed", "two: refused", "needs 12")
			h.Input("ghost:"+first+"\none:"+first+":x").Run(`uwpolicy chpasswd`).WantCode(2, "one: unchanged", "no account named")
			h.SSHInteractive("one", first+":x").WantSuccess("an administrator set it")
			h.As("two").Input("two:" + first).Run(`uwpolicy chpasswd`).WantFailure("only root")
		},
		"a reload follows the time zone": func(h host) {
			h.AddUser("chile", first)
			h.Must(`ln -sf /usr/share/zoneinfo/America/Santiago /etc/localtime; systemctl reload uwpolicy`)
			h.Must(`uwpolicy depart chile --on "$(date -d '3 days' +%F)"`)
			h.SSHInteractive("chile", first).WantSuccess(" -0")
		},
	})
}

func TestWhatTheReleaseStoredCarriesOn(t *testing.T) {
	h := start(t, testhost.WithoutPackage())
	h.InstallReleased().WantSuccess()
	for _, user := range []string{"alice", "bob", "carl", "svc-db"} {
		h.AddUser(user, first)
	}
	h.Passwd("alice", first, second).WantSuccess()
	h.Must(`uwpolicy account set svc-db --known-by bob; uwpolicy depart bob; uwpolicy account set carl --end-date 2090-01-01; uwpolicy expire alice`)
	shadow, due := h.ReadFile("/etc/shadow"), h.status("svc-db").PasswordExpires

	h.Install().WantSuccess()
	if got := h.status("svc-db").PasswordExpires; !got.Equal(*due) || time.Until(*got) > 8*24*time.Hour {
		t.Errorf("the deadline was %v, and is %v", due, got)
	}
	if got := h.ReadFile("/etc/shadow"); got != shadow {
		t.Errorf("shadow was\n%s\nand is\n%s", shadow, got)
	}
	h.SSHKey("bob").WantFailure()
	h.Must(`uwpolicy account set carl --end-date 2091-01-01`)
	if got := h.chage("carl", "Account expires"); got != "2091-01-01" {
		t.Errorf("shadow ends carl on %s", got)
	}
	hash := h.Must(`getent shadow alice | cut -d: -f2`)
	h.SSHInteractive("alice", second, second, first, third, third).WantSuccess(reused)
	h.Must(`usermod -p "$1" alice`, hash)
	h.SSHInteractive("alice", second).WantFailure("an administrator expired it")
}

package pamservice_test

import (
	"testing"

	"uwpolicy/enforce/pamservice"
)

func TestACallIsLocalOnlyOnEvidence(t *testing.T) {
	const remote, local, console = pamservice.Remote, pamservice.Local, pamservice.Console
	settings := pamservice.Settings{Local: []string{"greetd", "sshd", "login"}}
	for call, want := range map[pamservice.Call]pamservice.Place{
		{Service: "login", TTY: "/dev/tty1", ByRoot: true}:                   console,
		{Service: "login", TTY: "ttyS0", ByRoot: true}:                       console,
		{Service: "login", TTY: "/dev/pts/3", ByRoot: true}:                  console,
		{Service: "login", ByRoot: true}:                                     remote,
		{Service: "login", TTY: "ssh", ByRoot: true}:                         remote,
		{Service: "login", TTY: "/dev/null", ByRoot: true}:                   remote,
		{Service: "login", TTY: "/dev/tty1"}:                                 remote,
		{Service: "login", TTY: "/dev/pts/3", RemoteHost: "a", ByRoot: true}: remote,
		{Service: "smtp", ByRoot: true}:                                      remote,
		{Service: "xrdp-sesman", TTY: "xrdp-sesman", ByRoot: true}:           remote,
		{Service: "dovecot", ByRoot: true, ByOwner: true}:                    remote,
		{Service: "sudo", RemoteHost: "this-host"}:                           local,
		{Service: "gdm-password", TTY: "/dev/tty1", ByRoot: true}:            local,
		{Service: "lightdm", RemoteHost: "an-x-terminal", ByRoot: true}:      remote,
		{Service: "greetd", ByRoot: true}:                                    local,
		{Service: "sshd", RemoteHost: "192.0.2.1", TTY: "ssh", ByRoot: true}: remote,
		{Service: "a-setuid-locker", ByOwner: true}:                          local,
	} {
		if got := settings.Place(call); got != want {
			t.Errorf("%+v is from %d, want %d", call, got, want)
		}
	}
}

func TestATerminalIsNeverSparedItsCode(t *testing.T) {
	settings := pamservice.Settings{WithoutCode: []string{"login"}}
	if !settings.SkipsCode(pamservice.Call{Service: "login"}) || settings.SkipsCode(pamservice.Call{Service: "login", TTY: "tty1"}) {
		t.Error("naming login must spare only the programs that borrow it")
	}
}

package sshkeys

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestWhichKeysGiveAShell(t *testing.T) {
	const (
		key  = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJdD7y3aLq454yWBdwLWbieU1ebz9/cu7/QEXn9OIeZJ"
		stub = `no-port-forwarding,command="echo 'Please login as the user \"debian\".';sleep 10;exit 142" ` + key + "\n"
	)
	path := filepath.Join(t.TempDir(), "authorized_keys")
	for text, want := range map[string]Keys{
		"":                              None,
		"# none yet\n\n# " + key + "\n": None,
		"not a key\n":                   None,
		stub:                            None,
		`COMMAND="true" ` + key:         Command,
		key:                             Shell,
		key + " command=a-comment\n":    Shell,
		`from="10.0.0.0/8" ` + key:      Shell,
		"# two\n" + stub + key + "\n":   Shell,
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := Read(path); got != want {
			t.Errorf("%q: got %d", text, got)
		}
	}
}

func TestAPipeIsNotWaitedFor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "authorized_keys")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	if Read(path) != None {
		t.Error("a pipe holds no key")
	}
}

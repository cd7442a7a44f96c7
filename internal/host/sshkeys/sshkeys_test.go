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
	for text, want := range map[string]bool{
		"":                              false,
		"# none yet\n\n# " + key + "\n": false,
		"not a key\n":                   false,
		stub:                            false,
		`COMMAND="true" ` + key:         false,
		key:                             true,
		key + " command=a-comment\n":    true,
		`from="10.0.0.0/8" ` + key:      true,
		"# two\n" + stub + key + "\n":   true,
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := GiveShell(path); got != want {
			t.Errorf("%q: got %t", text, got)
		}
	}
}

func TestAPipeIsNotWaitedFor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "authorized_keys")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	if GiveShell(path) {
		t.Error("a pipe holds no key")
	}
}

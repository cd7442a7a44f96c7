package ledger

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/store"
)

func TestWhoIsAUsableAdministrator(t *testing.T) {
	const key = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJdD7y3aLq454yWBdwLWbieU1ebz9/cu7/QEXn9OIeZJ"
	policy, err := enforce.ParsePolicy(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	now := time.Now()
	rules, err := policy.Rules(enforce.Account{Name: "ada", Groups: []string{"sudo"}}, now)
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		standing enforce.Standing
		keys     string
		want     bool
	}{
		"a key":                {keys: key, want: true},
		"a forced command":     {keys: `command="echo Please login as debian" ` + key},
		"only comments":        {keys: "# " + key},
		"root with a key":      {standing: enforce.Standing{Root: true}, keys: key},
		"root with a password": {standing: enforce.Standing{Root: true, HasPassword: true}, want: true},
	} {
		home := t.TempDir()
		path := filepath.Join(home, ".ssh", "authorized_keys")
		if err := errors.Join(os.Mkdir(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(c.keys), 0o600)); err != nil {
			t.Fatal(err)
		}
		a := &Account{
			Account: &store.Account{}, Identity: accounts.Identity{Home: home, Shell: "/bin/sh"},
			Rules: rules, Standing: c.standing, scene: &scene{Now: now},
		}
		if got := a.isUsableAdministrator(); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

package sshd

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"uwpolicy/internal/host/accounts"
)

var (
	ada  = accounts.Identity{Name: "ada", UID: 1000, Home: "/home/ada", Groups: []string{"ada", "sudo"}}
	root = accounts.Identity{Name: "root", Home: "/root", Groups: []string{"root"}}
)

// read takes pairs of a file's name and its text, sshd_config's text first.
func read(t *testing.T, main string, others ...string) (*Config, error) {
	t.Helper()
	folder := t.TempDir()
	for pair := range slices.Chunk(append(others, "sshd_config", main), 2) {
		if err := os.WriteFile(filepath.Join(folder, pair[0]), []byte(pair[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Read(filepath.Join(folder, "sshd_config"))
}

func routes(c *Config, id accounts.Identity) string {
	var names []string
	for _, route := range c.Access(id).Routes {
		names = append(names, fmt.Sprint(route.Methods))
	}
	slices.Sort(names)
	return strings.NewReplacer("publickey", "key", "keyboard-interactive", "prompt").Replace(strings.Join(slices.Compact(names), ""))
}

func TestRoutes(t *testing.T) {
	const both = "UsePAM yes\nAuthenticationMethods publickey,keyboard-interactive:pam\n"
	for _, c := range []struct {
		config string
		id     accounts.Identity
		want   string
	}{
		{"", ada, "[password][key]"},
		{"UsePAM yes", ada, "[prompt][password][key]"},
		{"UsePAM yes", root, "[key]"},
		{"PermitRootLogin no", root, ""},
		{"  passwordauthentication = \"No\" # why\r\nPasswordAuthentication yes\r\n", ada, "[key]"},
		{both, ada, "[key prompt]"},
		{both + "ChallengeResponseAuthentication no", ada, ""},
		{both + "Match Address 10.0.0.0/8,!10.0.0.0/16\nAuthenticationMethods publickey", ada, "[key prompt][key]"},
		{both + "Match User ada Address 192.168.*\nAuthenticationMethods publickey", ada, "[key prompt][key]"},
		{both + "Match Group *,!sudo\nAuthenticationMethods publickey", ada, "[key prompt]"},
		{both + "Match Group sudo\nAuthenticationMethods password\nMatch User ada\nAuthenticationMethods any", ada, "[password]"},
		{"Include *.conf\nPasswordAuthentication no", ada, "[password]"},
		{"Match User bob\nInclude a.conf\nMatch all\nPasswordAuthentication no", ada, "[key]"},
		{"AllowGroups wheel", ada, ""},
		{"AllowUsers a?a@10.*", ada, "[password][key]"},
		{"DenyUsers bob\nDenyUsers ad*", ada, ""},
	} {
		config, err := read(t, c.config, "a.conf", "PasswordAuthentication yes\nMatch User ada\nPubkeyAuthentication no\n")
		if got := routes(config, c.id); err != nil || got != c.want {
			t.Errorf("%q for %s: got %s, %v", c.config, c.id.Name, got, err)
		}
	}
}

func TestKeyPaths(t *testing.T) {
	config, err := read(t, `AuthorizedKeysFile /etc/keys/%u "my keys" %h/%U%%`)
	if got := config.Access(ada).KeyPaths(ada); err != nil || !slices.Equal(got, []string{"/etc/keys/ada", "/home/ada/my keys", "/home/ada/1000%"}) {
		t.Error(got, err)
	}
}

func TestSettingsThatCannotBeReadAllowEverything(t *testing.T) {
	config, err := read(t, "PubkeyAuthentication no\nInclude sshd_config")
	if err == nil || routes(config, ada) != "[prompt][password][key]" {
		t.Error(routes(config, ada), err)
	}
}

var includeWord = regexp.MustCompile(`(?i)nclude`)

func FuzzRead(f *testing.F) {
	f.Add("Match Address ::/0,!10.* User=ada\n\tAuthenticationMethods \"publickey,password\" any\nMatch\nAllowUsers @")
	f.Add("AuthorizedKeysFile ''\nForceCommand \\\nUsePAM=")
	f.Fuzz(func(t *testing.T, text string) {
		// No file outside the test's folder may be read.
		config, _ := read(t, includeWord.ReplaceAllString(text, "#"))
		for _, route := range config.Access(ada).Routes {
			if len(route.Methods) == 0 || slices.ContainsFunc(route.Methods, func(m Method) bool { return switches[m] == "" }) {
				t.Errorf("the route %+v", route)
			}
		}
		config.Access(root).KeyPaths(root)
	})
}

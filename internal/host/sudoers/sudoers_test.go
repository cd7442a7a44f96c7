package sudoers

import (
	"encoding/json"
	"strings"
	"testing"

	"uwpolicy/internal/host/accounts"
)

// The host tests hold the whole package to sudo's own answers.

func TestWhichCommandsGiveEverything(t *testing.T) {
	for command, want := range map[string]bool{
		"ALL": true, "/bin/bash": true, "/usr/bin/su -": true, "/usr/bin/": true, "/usr/bin/*": true,
		"/bin/su - postgres": false, "/bin/sh /usr/local/bin/deploy": false, "/usr/bin/systemctl": false, "sudoedit /etc/motd": false,
	} {
		if runsAnything(command) != want {
			t.Errorf("%s: got %t", command, !want)
		}
	}
}

func FuzzDocument(f *testing.F) {
	f.Add(`{"User_Specs": [{"User_List": [{"username": "ada"}], "Host_List": [{"hostname": "ALL"}, {"networkaddr": "10.0.0.0/255.0.0.0"}],
		"Cmnd_Specs": [{"Options": [{"notafter": 1}], "Commands": [{"command": "ALL"}]}]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var d document
		// A netgroup would start getent.
		if json.Unmarshal([]byte(strings.ReplaceAll(strings.ToLower(text), "netgroup", "")), &d) != nil {
			return
		}
		rules := &Rules{grants: d.grants(t.Context())}
		if reach := rules.Reach(accounts.Identity{Name: "ada"}); reach != Nothing && len(d.Specs) == 0 {
			t.Errorf("no rule gave %q", reach)
		}
	})
}

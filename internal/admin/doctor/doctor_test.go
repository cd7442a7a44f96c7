package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/host/survey"
	"uwpolicy/internal/state/marker"
)

func TestWhatShutsAnAdministratorOut(t *testing.T) {
	now := shadow.StartOf(20000)
	forever := marker.Marker{LocalLockedUntil: marker.Endless, RemoteLockedUntil: marker.Endless}
	const sound = "$6$salt$hashhashhash:19990:0:365:7:::"
	for _, c := range []struct {
		uid    uint32
		shadow string
		marker marker.Marker
		hasKey bool
		want   string
	}{
		{1000, sound, marker.Marker{}, false, ""},
		{1000, sound, forever, false, "is locked until"},
		{1000, sound, forever, true, ""},
		{0, sound, forever, false, ""},
		{1000, sound, marker.Marker{RemoteLockedUntil: marker.Endless}, false, ""},
		{1000, sound, marker.Marker{LocalLockedUntil: now.Add(time.Hour).Unix(), RemoteLockedUntil: marker.Endless}, false, ""},
		{1000, sound, marker.Marker{DisabledFrom: now.Unix()}, true, "is disabled"},
		{1000, sound, marker.Marker{DisabledFrom: now.Unix() + 1}, false, ""},
		{0, "!" + sound, marker.Marker{}, false, "locked in /etc/shadow"},
		{1000, "$6$salt$hashhashhash:19990:0:365:7::19999:", marker.Marker{}, true, "has expired"},
		{1000, "$6$salt$hashhashhash:19000:0:365:7:30::", marker.Marker{}, false, "too long expired"},
		{1000, "$6$salt$hashhashhash:19000:0:365:7:::", marker.Marker{}, false, ""},
	} {
		entry, _ := shadow.Parse("ada:" + c.shadow)
		admin := administrator{accounts.Identity{UID: c.uid, Shell: "/bin/sh"}, &entry, c.marker, survey.Logins{HasKey: c.hasKey, ShellByKey: c.hasKey}}
		if why, _ := admin.obstacle(now); !strings.Contains(why, c.want) || c.want == "" && why != "" {
			t.Errorf("%+v: got %q", c, why)
		}
	}
}

func TestAFixIsSafeToPaste(t *testing.T) {
	root := t.TempDir()
	path := filepath.Join(root, paths.SiteStandards, "it's $(x).toml")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, 0o666); err != nil {
		t.Fatal(err)
	}
	e := &exam{}
	e.permissions(root)
	want := `chmod 0644 '` + root + paths.SiteStandards + `/it'\''s $(x).toml'`
	if !slices.ContainsFunc(e.Findings, func(f Finding) bool { return f.Fix == want }) {
		t.Errorf("got %+v", e.Findings)
	}
}

func TestStackFindings(t *testing.T) {
	e := &exam{}
	e.stacks(pamstack.New(map[string]string{
		"common-auth": "auth required pam_faillock.so preauth\nauth required pam_unix.so\n",
		"sshd":        "@include common-auth\naccount required pam_nologin.so\n",
		"sudo":        "@include common-auth\n",
	}))
	var problems []string
	for _, f := range e.Findings {
		problems = append(problems, f.Problem)
	}
	want := []string{
		"in the account stack of sshd, pam_uwpolicy.so is missing",
		"in the auth stack of sshd, sudo (/etc/pam.d/common-auth), pam_uwpolicy.so is missing",
		"pam_faillock.so at /etc/pam.d/common-auth:1 " + stockHarm[pamstack.Faillock],
	}
	if !slices.Equal(problems, want) {
		t.Errorf("got %q", problems)
	}
}

func TestAFleetsSecretsAreForRootAlone(t *testing.T) {
	for _, name := range []string{
		paths.HubState + "/hub.key", paths.HubState + "/hub.json", paths.HubState + "/operator.json", paths.State + "/fleet.json",
	} {
		root := t.TempDir()
		path := root + name
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o644)); err != nil {
			t.Fatal(err)
		}
		e := &exam{}
		e.permissions(root)
		if !slices.ContainsFunc(e.Findings, func(f Finding) bool { return f.Fix == "chmod 0600 "+path }) {
			t.Errorf("%s: got %+v", name, e.Findings)
		}
	}
}

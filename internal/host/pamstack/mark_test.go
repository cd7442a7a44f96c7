package pamstack

import (
	"slices"
	"strings"
	"testing"
)

const plainService = "auth required pam_faillock.so preauth\nauth required pam_unix.so\naccount required pam_unix.so\n"

func TestAMarkedFileIsLeftAlone(t *testing.T) {
	config := New(map[string]string{
		"common-auth": "auth required pam_unix.so\n",
		"sshd":        "@include common-auth\n",
		"su":          "#%PAM-1.0\n" + Mark + " vendor's appliance\n" + plainService,
		"su-l":        "auth include su\n",
		"cups":        Mark + "\n@include common-auth\n",
	})
	rewired, err := config.Rewire()
	if err != nil {
		t.Fatal(err)
	}
	if changed := rewired.Changed(); len(changed) != 1 || changed[0].Path != Dir+"/common-auth" {
		t.Errorf("changed %v", changed)
	}
	if faults := rewired.Inspect(); len(faults) > 0 || slices.ContainsFunc(rewired.InUse(), (*Line).IsStock) {
		t.Errorf("a marked file is still found fault with: %v", faults)
	}
	want := []Skip{{"cups", "", Dir + "/cups:1"}, {"su", "vendor's appliance", Dir + "/su:2"}, {"su-l", "vendor's appliance", Dir + "/su:2"}}
	if got := rewired.Skipped(); !slices.Equal(got, want) {
		t.Errorf("skipped %v", got)
	}
	for service, want := range map[string]bool{"sshd": true, "cups": true, "su": false, "su-l": false, "absent": false} {
		if rewired.Enforces(service, Auth) != want {
			t.Errorf("%s: Enforces is not %t", service, want)
		}
	}
}

func TestTheMarkAsPeopleTypeIt(t *testing.T) {
	for text, want := range map[string]bool{
		"#uwpolicy:skip why":                         true,
		"  ## UWPolicy : Skip - why \r":              true,
		"# uwpolicy: skip: why":                      true,
		"# uwpolicy: skipped why":                    false,
		"# never write uwpolicy: skip why":           false,
		"auth optional pam_env.so # uwpolicy: skip ": false,
	} {
		skips := service(text, plainService).Skipped()
		if want != (len(skips) == 1) || want && skips[0].Reason != "why" {
			t.Errorf("%q gives %v", text, skips)
		}
	}
}

func TestABrokenLineIsNamed(t *testing.T) {
	const wrapped = "# Rules.\npassword requisite pam_pwquality.so retry=3\n  minlen=14 difok=3\npassword required pam_unix.so\n"
	for _, c := range []struct {
		sshd, shared string
		want         Fault
	}{
		{"@include common-password", wrapped, Fault{"sshd", Auth, Unreadable, Dir + "/common-password:3"}},
		{"password include common-password", wrapped, Fault{"sshd", Password, Unreadable, Dir + "/common-password:3"}},
		{"password substack common-password", "password required pam_unix.so\npassword [success=1\n", Fault{"sshd", Password, Unreadable, Dir + "/common-password:2"}},
		{"@include common-pasword", "", Fault{"sshd", Auth, Dangling, Dir + "/sshd:2"}},
	} {
		sound, err := New(map[string]string{"sshd": "@include common-auth\n", "common-auth": "auth required pam_unix.so\n"}).Rewire()
		if err != nil {
			t.Fatal(err)
		}
		config := New(map[string]string{
			"sshd": "@include common-auth\n" + c.sshd + "\n", "common-auth": sound.files["common-auth"].Text(), "common-password": c.shared,
		})
		faults := config.Inspect()
		if !slices.Contains(faults, c.want) || slices.ContainsFunc(faults, func(f Fault) bool { return strings.Contains(f.Path, "common-auth") }) {
			t.Errorf("%s: got %v", c.sshd, faults)
		}
		if _, err := config.Rewire(); err == nil || !strings.Contains(err.Error(), c.want.Path) {
			t.Errorf("%s: Rewire says %v", c.sshd, err)
		}
	}
}

package pamstack

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

var update = flag.Bool("update", false, "rewrite the expected files in testdata")

// Each archive holds a host's files, then under rewired/ and stripped/ the ones
// that each step changes.
func TestRewireThenStrip(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txtar")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			archive := txtar.Parse(want)
			archive.Files = slices.DeleteFunc(archive.Files, func(f txtar.File) bool { return strings.Contains(f.Name, "/") })
			texts := map[string]string{}
			for _, file := range archive.Files {
				texts[file.Name] = string(file.Data)
			}
			rewired, err := New(texts).Rewire()
			if err != nil {
				t.Fatal(err)
			}
			record(archive, "rewired/", rewired)
			record(archive, "stripped/", saved(rewired).Strip())
			if *update {
				want = txtar.Format(archive)
				if err := os.WriteFile(path, want, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			if got := txtar.Format(archive); string(got) != string(want) {
				t.Errorf("got:\n%s", got)
			}
			if again, err := saved(rewired).Rewire(); err != nil || len(again.Changed()) > 0 {
				t.Errorf("a second run is not a no-op: %v", err)
			}
		})
	}
}

func record(archive *txtar.Archive, folder string, config *Config) {
	for _, file := range config.Changed() {
		archive.Files = append(archive.Files, txtar.File{Name: folder + filepath.Base(file.Path), Data: []byte(file.Text())})
	}
}

// saved is the configuration as if written out and read again.
func saved(config *Config) *Config {
	texts := map[string]string{}
	for name, file := range config.files {
		texts[name] = file.Text()
	}
	return New(texts)
}

func service(lines ...string) *Config {
	return New(map[string]string{"sshd": strings.Join(lines, "\n") + "\n"})
}

func TestRewireRefusesWhatItCannotProve(t *testing.T) {
	for want, config := range map[string]*Config{
		"no module in the auth stack of sshd is known to hold": service(
			"auth required pam_faillock.so preauth", "auth required pam_userdb.so db=/etc/ftp"),
		"cannot safely rewrite the auth stack of sshd": service(
			"auth optional pam_unix.so", "auth required pam_permit.so"),
	} {
		if _, err := config.Rewire(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStripKeepsAWrongPasswordOut(t *testing.T) {
	stripped := service(
		"auth [success=1 default=ignore] pam_unix.so",
		"auth [default=die] pam_uwpolicy.so failure",
		"auth requisite pam_uwpolicy.so success",
		"auth required pam_permit.so",
	).Strip()
	want := "auth [success=1 default=ignore] pam_unix.so\nauth requisite pam_deny.so\nauth required pam_permit.so\n"
	if got := stripped.files["sshd"].Text(); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestInspect(t *testing.T) {
	const (
		unix    = "auth [success=2 default=ignore] pam_unix.so"
		failure = "auth [default=die] pam_uwpolicy.so failure"
		denial  = "auth requisite pam_deny.so"
		passed  = "auth requisite pam_uwpolicy.so success"
		allow   = "auth required pam_permit.so"
		check   = "password requisite pam_uwpolicy.so check"
		change  = "password requisite pam_unix.so use_authtok"
		commit  = "password optional pam_uwpolicy.so commit"
	)
	for _, c := range []struct {
		want  Problem
		lines []string
	}{
		{"", []string{unix, failure, denial, passed, allow}},
		{"", []string{"auth sufficient pam_rootok.so", unix, failure, denial, passed, allow}},
		{"", []string{check, change, commit}},
		{Missing, []string{"auth required pam_unix.so"}},
		{Open, []string{"auth optional pam_unix.so", passed, allow}},
		{Open, []string{"auth sufficient pam_permit.so", unix, failure, denial, passed, allow}},
		{Skipped, []string{"account sufficient pam_permit.so", "account requisite pam_uwpolicy.so", "account required pam_unix.so"}},
		{Shut, []string{failure, unix, denial, denial, passed, allow}},
		{Skipped, []string{"auth sufficient pam_unix.so", failure, denial, passed, allow}},
		{Skipped, []string{"auth sufficient pam_sss.so", unix, failure, denial, passed, allow}},
		{Overruled, []string{unix, failure, denial, "auth optional pam_uwpolicy.so success", allow}},
		{Uncounted, []string{unix, denial, failure, passed, allow}},
		{Uncounted, []string{"auth [success=3 default=ignore] pam_unix.so", "auth requisite pam_succeed_if.so uid >= 1000", failure, denial, passed, allow}},
		{Premature, []string{passed, unix, failure, denial, allow}},
		{Miscounted, []string{"auth required pam_unix.so", "auth optional pam_uwpolicy.so failure", passed}},
		{Repeated, []string{unix, failure, denial, passed, passed, allow}},
		{Skipped, []string{"account [success=ok new_authtok_reqd=done default=die] pam_unix.so", "account requisite pam_uwpolicy.so"}},
		{Skipped, []string{change, check, commit}},
		{Overruled, []string{"password required pam_uwpolicy.so check", change, commit}},
		{Unchecked, []string{check, "password requisite pam_unix.so", commit}},
		{Forgotten, []string{check, "password sufficient pam_unix.so use_authtok", "password requisite pam_deny.so", commit}},
		{Premature, []string{check, "password required pam_unix.so use_authtok", commit}},
		{TooLate, []string{"session optional pam_systemd.so", "session required pam_uwpolicy.so"}},
	} {
		var got Problem
		for _, fault := range service(c.lines...).Inspect() {
			got = fault.Problem
		}
		if got != c.want {
			t.Errorf("got %q, want %q, for\n%s", got, c.want, strings.Join(c.lines, "\n"))
		}
	}
}

func TestLoadFollowsLinksAndVendorFiles(t *testing.T) {
	dir, vendor := t.TempDir(), t.TempDir()
	for path, text := range map[string]string{
		dir + "/system-auth-ac":  "auth required pam_unix.so\n",
		dir + "/sshd":            "auth include system-auth\n",
		dir + "/sshd.bak":        "auth required pam_unix.so\n",
		vendor + "/sshd":         "auth required pam_permit.so\n",
		vendor + "/screenlocker": "auth required pam_unix.so\n",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink("system-auth-ac", dir+"/system-auth"); err != nil {
		t.Fatal(err)
	}
	config, err := load(dir, vendor)
	if err != nil {
		t.Fatal(err)
	}
	rewired, err := config.Rewire()
	if err != nil {
		t.Fatal(err)
	}
	var changed []string
	for _, file := range rewired.Changed() {
		changed = append(changed, file.Path)
	}
	if want := []string{dir + "/screenlocker", dir + "/system-auth-ac"}; !slices.Equal(changed, want) {
		t.Errorf("changed %v, want %v", changed, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("auth [success=1 default=ignore] \\\n pam_unix.so [a b\\]] # c\n@include sshd\n-session optional x")
	f.Add("auth sufficient pam_unix.so\nauth [default=9] pam_uwpolicy.so failure\npassword substack sshd\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		if got := Parse("f", text).Text(); got != text {
			t.Fatalf("read %q, wrote %q", text, got)
		}
		config := New(map[string]string{"sshd": "@include shared\n", "shared": text})
		if slices.ContainsFunc(config.Strip().InUse(), (*Line).IsOurs) {
			t.Error("the module is still there")
		}
		if rewired, err := config.Rewire(); err == nil && slices.ContainsFunc(rewired.InUse(), (*Line).IsStock) {
			t.Error("a stock module is still there")
		}
	})
}

func TestWireBesideStockThenRewire(t *testing.T) {
	for _, name := range []string{"debian-faillock", "older-forms", "ours-already", "red-hat"} {
		t.Run(name, func(t *testing.T) {
			archive, err := txtar.ParseFile("testdata/" + name + ".txtar")
			if err != nil {
				t.Fatal(err)
			}
			texts := map[string]string{}
			for _, file := range archive.Files {
				if !strings.Contains(file.Name, "/") {
					texts[file.Name] = string(file.Data)
				}
			}
			stock := func(c *Config) int {
				return len(slices.DeleteFunc(c.InUse(), func(l *Line) bool { return !l.IsStock() && !l.Remembers() }))
			}
			beside, err := New(texts).WireBesideStock()
			if err != nil {
				t.Fatal(err)
			}
			if got, want := stock(beside), stock(New(texts)); got != want {
				t.Errorf("%d stock lines are left of %d", got, want)
			}
			if alone, err := saved(beside).Rewire(); err != nil || stock(alone) > 0 {
				t.Errorf("the stock modules can't be taken out later: %v", err)
			}
		})
	}
}

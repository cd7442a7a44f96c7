//go:build host && release

package release

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

// slow allows for a build from nothing.
const slow = 40 * time.Minute

// local runs a script on this machine, free of what the calling make exported.
func local(t *testing.T, script string, args ...string) string {
	t.Helper()
	const forget = "unset MAKEFLAGS MAKELEVEL ARCH OUT DIST VERSION SOURCE_DATE_EPOCH MAINTAINER\n"
	var complaints strings.Builder
	cmd := exec.Command("sh", append([]string{"-ec", forget + script, "sh"}, args...)...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, output, &complaints)
	}
	return strings.TrimSpace(string(output))
}

// clone checks the last commit out in a new folder.
func clone(t *testing.T, umask string) string {
	t.Helper()
	folder := t.TempDir()
	local(t, `umask "$1"; git -c safe.directory='*' clone --quiet "$2" "$3"`, umask, testhost.Checkout(t), folder)
	return folder
}

// The second build has another folder, umask and time zone, and an empty cache.
func TestBuildsAreReproducible(t *testing.T) {
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		t.Run(arch, func(t *testing.T) {
			const build = `cd "$1"; make packages ARCH="$2" >&2; cd dist; sha256sum *.deb *.rpm`
			one, other := clone(t, "022"), clone(t, "077")
			first := local(t, build, one, arch)
			second := local(t, `umask 077; export TZ=Asia/Tokyo GOCACHE="$3"; `+build, other, arch, t.TempDir())
			if first != second {
				t.Errorf("two builds differ:\n%s\n%s", first, second)
			}
			t.Log(first)

			for _, name := range programs {
				path := filepath.Join(one, "build", arch+portable, name)
				checkProgram(t, path)
				if got := openELF(t, path).Machine; got != machine {
					t.Errorf("%s is for %v", name, got)
				}
			}
		})
	}
}

// The host has no network, so it borrows this machine's Go, modules and build cache.
func TestMakeInstallFromAFreshCloneGivesAWorkingHost(t *testing.T) {
	t.Parallel()
	source := clone(t, "022")
	goFolders := strings.Split(local(t, "go env GOROOT GOMODCACHE GOCACHE"), "\n")
	packages := strings.Fields(local(t, `make -s -C "$1" --eval 'list: ; @echo $(BUILD_PACKAGES)' list`, source))
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.Packages(append(packages, "git", "make")...),
		testhost.Share(append(goFolders, source)...)).Within(slow)
	h.AddUser("alice", "gravel onion tuba mist")
	h.Must(`git clone --quiet "$1" /root/uwpolicy
		mount -t tmpfs tmpfs /mnt; cd /mnt; mkdir cache upper work
		mount -t overlay overlay -o "lowerdir=$2,upperdir=upper,workdir=work" cache`, source, goFolders[2])
	runMake := func(arguments string) testhost.Result {
		return h.Run(`PATH=$1/bin:$PATH GOMODCACHE=$2 GOCACHE=/mnt/cache GOPROXY=off make -C /root/uwpolicy `+arguments, goFolders...)
	}

	runMake("install DESTDIR=/tmp/stage").WantSuccess()
	h.Run("test -x /tmp/stage/usr/sbin/policyd; test ! -e /usr/sbin/policyd; ! grep -r uwpolicy /etc/pam.d").WantSuccess()

	runMake("install").WantSuccess()
	h.Run("uwpolicy --version").WantSuccess(local(t, `cd "$1"; scripts/version`, source))
	h.Chpasswd("alice", "k7#Vq9x!Lp").WantFailure("needs 12")
	h.SSHPassword("alice", "gravel onion tuba mist").WantSuccess()

	runMake("uninstall").WantSuccess()
	h.Run("test -z \"$(find /usr -name '*uwpolicy*' -o -name policyd)\"").WantSuccess()
	h.Chpasswd("alice", "k7#Vq9x!Lp").WantSuccess()
}

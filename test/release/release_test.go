//go:build host && release

// Package release holds the slow checks on what `make packages` wrote.
package release

import (
	"debug/elf"
	"go/version"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

// portable ends the name of the folder that `make packages` builds in.
const portable = "-glibc2.28"

func builtDeb(t *testing.T) string {
	return testhost.Built(t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb")
}

func builtRPM(t *testing.T) string {
	return testhost.Built(t, "dist/uwpolicy-*."+local(t, "uname -m")+".rpm")
}

func TestThePackagesAreSmall(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		what, measure, file string
		limit               int
	}{
		{"the .deb", `wc -c <"$1"`, builtDeb(t), 20e6},
		{"the .rpm", `wc -c <"$1"`, builtRPM(t), 20e6},
		{"the installed files", `dpkg-deb --fsys-tarfile "$1" | wc -c`, builtDeb(t), 50e6},
	} {
		size, err := strconv.Atoi(local(t, c.measure, c.file))
		if t.Logf("%s: %.1f MB", c.what, float64(size)/1e6); err != nil || size == 0 || size >= c.limit {
			t.Errorf("%s: %d bytes, want under %d: %v", c.what, size, c.limit, err)
		}
	}
}

func TestLintianAndRpmlintFindNoErrors(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.Packages("lintian", "rpm", "rpmlint")).Within(slow)
	for _, file := range []string{builtDeb(t), builtRPM(t), testhost.Built(t, "packaging/rpm/rpmlint.toml")} {
		h.CopyIn(file, "/tmp/"+filepath.Base(file))
	}
	t.Log(h.As("nobody").Run("HOME=/tmp lintian --fail-on error /tmp/*.deb").WantSuccess().Output)
	t.Log(h.Run("rpmlint --config /tmp/rpmlint.toml /tmp/*.rpm").WantSuccess("1 packages", " 0 errors").Output)
}

func TestTheSELinuxModuleLinksIntoARealPolicy(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.Packages("policycoreutils", "selinux-policy-default")).Within(slow)
	h.CopyIn(testhost.Built(t, "packaging/selinux/uwpolicy.cil"), "/tmp/uwpolicy.cil")
	h.Run(`semodule --noreload --priority=200 --install=/tmp/uwpolicy.cil
		grep uwpolicy /etc/selinux/default/contexts/files/file_contexts`).WantSuccess("uwpolicy_worker_exec_t")
}

// RHEL 8 has glibc 2.28, and later releases a libcrypt of another name than Debian's.
func TestTheProgramsNeedNothingThatRHEL8Lacks(t *testing.T) {
	t.Parallel()
	for _, name := range programs {
		checkProgram(t, testhost.Built(t, "build/"+runtime.GOARCH+portable+"/"+name))
	}
}

var programs = []string{"uwpolicy", "pam-worker", "pam_uwpolicy.so", "libpam_uwpolicy_worker.so"}

func checkProgram(t *testing.T, path string) {
	t.Helper()
	program := openELF(t, path)
	symbols, err := program.ImportedSymbols()
	if err != nil || len(symbols) == 0 {
		t.Fatalf("%s: found %d imported symbols: %v", path, len(symbols), err)
	}
	for _, symbol := range symbols {
		// glibc numbers its versions as Go does.
		if number, ok := strings.CutPrefix(symbol.Version, "GLIBC_"); ok && version.Compare("go"+number, "go2.28") > 0 {
			t.Errorf("%s needs %s of glibc %s", path, symbol.Name, number)
		}
	}
	libraries, _ := program.ImportedLibraries()
	for _, library := range libraries {
		if !inRHEL8.MatchString(library) {
			t.Errorf("%s needs %s", path, library)
		}
	}
}

var inRHEL8 = regexp.MustCompile(`^(libc\.so\.6|libdl\.so\.2|libm\.so\.6|libpthread\.so\.0|libpam\.so\.0|libresolv\.so\.2|ld-linux.*)$`)

func TestTheModuleIsHardenedAndExportsOnlyItsEntryPoints(t *testing.T) {
	t.Parallel()
	module := openELF(t, testhost.Built(t, "build/"+runtime.GOARCH+portable+"/pam_uwpolicy.so"))
	const want = uint64(elf.DF_1_NOW | elf.DF_1_NODELETE)
	if flags, _ := module.DynValue(elf.DT_FLAGS_1); len(flags) != 1 || flags[0]&want != want {
		t.Errorf("its flags are %x, want NOW and NODELETE", flags)
	}
	symbols, _ := module.DynamicSymbols()
	guarded := false
	for _, symbol := range symbols {
		guarded = guarded || symbol.Name == "__stack_chk_fail"
		if symbol.Section != elf.SHN_UNDEF && symbol.Name != "" && !strings.HasPrefix(symbol.Name, "pam_sm_") {
			t.Errorf("it exports %s", symbol.Name)
		}
	}
	if !guarded {
		t.Error("it has no stack protector")
	}
}

func openELF(t *testing.T, path string) *elf.File {
	t.Helper()
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	return file
}

//go:build host && release

// Package release holds the slow checks on what `make packages` wrote.
package release

import (
	"debug/elf"
	"go/version"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

func TestLintianAndRpmlintFindNoErrors(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, testhost.WithoutPackage(), testhost.Packages("lintian", "rpm", "rpmlint")).Within(slow)
	deb, rpm := testhost.Built(t, "dist/uwpolicy_*_"+runtime.GOARCH+".deb"), testhost.Built(t, "dist/uwpolicy-*.rpm")
	for _, file := range []string{deb, rpm, testhost.Built(t, "packaging/rpm/rpmlint.toml")} {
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

// RHEL 9 has glibc 2.34, and a libcrypt of another name than Debian's.
func TestTheProgramsNeedNothingThatRHEL9Lacks(t *testing.T) {
	t.Parallel()
	for _, name := range programs {
		checkProgram(t, testhost.Built(t, "build/"+runtime.GOARCH+"/"+name))
	}
}

var programs = []string{"uwpolicy", "policyd", "pam-worker", "pam_uwpolicy.so", "libpam_uwpolicy_worker.so"}

func checkProgram(t *testing.T, path string) {
	t.Helper()
	program := openELF(t, path)
	symbols, err := program.ImportedSymbols()
	if err != nil || len(symbols) == 0 {
		t.Fatalf("%s: found %d imported symbols: %v", path, len(symbols), err)
	}
	for _, symbol := range symbols {
		// glibc numbers its versions as Go does.
		if number, ok := strings.CutPrefix(symbol.Version, "GLIBC_"); ok && version.Compare("go"+number, "go2.34") > 0 {
			t.Errorf("%s needs %s of glibc %s", path, symbol.Name, number)
		}
	}
	libraries, _ := program.ImportedLibraries()
	for _, library := range libraries {
		if !inRHEL9.MatchString(library) {
			t.Errorf("%s needs %s", path, library)
		}
	}
}

var inRHEL9 = regexp.MustCompile(`^(libc\.so\.6|libm\.so\.6|libpam\.so\.0|libresolv\.so\.2|ld-linux.*)$`)

func TestTheModuleIsHardenedAndExportsOnlyItsEntryPoints(t *testing.T) {
	t.Parallel()
	module := openELF(t, testhost.Built(t, "build/"+runtime.GOARCH+"/pam_uwpolicy.so"))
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

//go:build host && release

package release

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"uwpolicy/test/testhost"
)

// Red Hat's libpam and libxcrypt can't be had. Debian 11's load on glibc 2.28.
const fetchOldPAM = `cd "$1"; mkdir -p "$2/etc/apt/trusted.gpg.d"
	cp /usr/share/keyrings/debian-archive-keyring.gpg "$2/etc/apt/trusted.gpg.d"
	echo 'deb http://deb.debian.org/debian bullseye main' >"$2/etc/apt/sources.list"
	SOURCES_OF=$2 scripts/fetch-debs "$3" "$2" libaudit1 libcap-ng0 libcrypt1 libpam0g libpam-modules pamtester`

// useSysroot installs the .rpm's programs, with the loader and the libraries of $1 and $2.
const useSysroot = `
	systemctl stop uwpolicy.socket uwpolicy.service uwpolicy-worker.socket uwpolicy-worker.service
	rm -rf /opt/*; cp -R "$1/lib64/." /opt/lib; cp -P "$2"/lib/*-linux-gnu/*.so* /opt/lib; cp "$2"/lib/*/security/pam_permit.so /opt/lib
	cd /opt; cp "$2/usr/bin/pamtester" .; rpm2archive - </root/uwpolicy.rpm | tar -xz
	for program in pamtester usr/bin/uwpolicy usr/libexec/uwpolicy/pam-worker; do
		patchelf --set-interpreter /opt/lib/ld-linux-*.so.? --force-rpath --set-rpath /opt/lib $program
	done
	cp -R usr/bin usr/libexec /usr
	systemctl daemon-reload; systemctl start uwpolicy.service uwpolicy-worker.service`

// The filter of systemd 239 refuses these system calls, which are newer than it is.
const filterOfSystemd239 = "[Service]\nSystemCallFilter=~clone3 close_range epoll_pwait2 faccessat2 fchmodat2 openat2 pidfd_open pidfd_send_signal rseq\n"

func TestTheRPMsProgramsRunOnRedHatsGlibc(t *testing.T) {
	t.Parallel()
	const module, password, second = "/opt/usr/lib64/security/pam_uwpolicy.so", "gravel onion tuba mist", "walnut ferry quilt drum"
	oldPAM, versions := t.TempDir(), []string{"2.39", "2.34", "2.28"}
	local(t, fetchOldPAM, testhost.Checkout(t), oldPAM, runtime.GOARCH)
	var sysroots []string
	for _, glibc := range versions {
		sysroots = append(sysroots, local(t, `cd "$1"; scripts/sysroot "$2" "$3"`, testhost.Checkout(t), runtime.GOARCH, glibc))
	}
	h := testhost.Start(t, testhost.Packages("patchelf", "rpm"), testhost.Share(append(sysroots, oldPAM)...), testhost.NoFailureDelay())
	h.CopyIn(builtRPM(t), "/root/uwpolicy.rpm")
	h.WriteFile("/etc/pam.d/right", "auth required /opt/lib/pam_permit.so\nauth requisite "+module+" success\naccount requisite "+module+
		"\naccount required /opt/lib/pam_permit.so\npassword requisite "+module+" check\n", 0o644)

	for i, glibc := range versions {
		t.Run(glibc, func(t *testing.T) {
			h, user := h.For(t), "user"+strings.ReplaceAll(glibc, ".", "")
			if glibc == "2.28" {
				h.WriteFile("/etc/systemd/system/uwpolicy.service.d/old.conf", filterOfSystemd239, 0o644)
				h.WriteFile("/etc/systemd/system/uwpolicy-worker.service.d/old.conf", filterOfSystemd239, 0o644)
			}
			h.Must(useSysroot, sysroots[i], oldPAM)
			h.Run(`grep -a -o 'release version [0-9.]*' /opt/lib/libc.so.6`).WantSuccess(glibc)
			for _, unit := range []string{"uwpolicy", "uwpolicy-worker"} {
				h.Run(`cat "/proc/$(systemctl show -P MainPID "$1")/maps"`, unit).WantSuccess("/opt/lib/libc").WantNo("linux-gnu/libc.so")
			}

			h.AddUser(user, password)
			h.SetPolicy("[rules]\nlock_after = 2\n[hooks]\ncommand = ['/usr/bin/touch', '/var/lib/uwpolicy/" + user + "']\nevents = ['locked']\n")
			h.Passwd(user, password, second).WantSuccess()
			h.Passwd(user, second, password).WantFailure("24")
			h.SSHPassword(user, second).WantSuccess()

			// Here the module itself runs on that glibc: as root, and starting a worker of its own.
			h.Input("k7#Vq9x!Lp\n").Run(`/opt/pamtester right "$1" chauthtok`, user).WantFailure("needs 12")
			h.As(user).Run(`/opt/pamtester right "$1" authenticate acct_mgmt`, user).WantSuccess()
			h.SSHPassword(user, "wrong").WantFailure()
			h.SSHPassword(user, "wrong again").WantFailure()
			h.Run(`/opt/pamtester right "$1" authenticate`, user).WantFailure()
			h.Eventually("the hook", func() bool { return h.Run(`test -e "/var/lib/uwpolicy/$1"`, user).OK() })
			h.Run(`uwpolicy unlock "$1"; /opt/pamtester right "$1" authenticate`, user).WantSuccess()
		})
	}
}

// RHEL 8 has systemd 239. Look a new setting up in its source before adding it here.
var (
	knownToSystemd239 = strings.Fields(`After Also Before CapabilityBoundingSet Conflicts DefaultDependencies Description
		DeviceAllow DevicePolicy Documentation Environment ExecReload ExecStart ExecStartPre InaccessiblePaths
		IOSchedulingClass LimitCORE LimitNOFILE ListenDatagram ListenStream LockPersonality MemoryDenyWriteExecute Nice
		NoNewPrivileges OnCalendar OOMScoreAdjust Persistent PrivateDevices PrivateTmp ProtectControlGroups ProtectHome
		ProtectKernelModules ProtectKernelTunables ProtectSystem RandomizedDelaySec ReadWritePaths RemoveOnStop Requires
		Restart RestartSec RestrictAddressFamilies RestrictNamespaces RestrictRealtime SocketMode StartLimitIntervalSec
		StateDirectory StateDirectoryMode SystemCallArchitectures SystemCallErrorNumber SystemCallFilter TimeoutStopSec
		TriggerLimitIntervalSec Type UMask WantedBy Wants WatchdogSec`)
	// It logs these and goes on. They only narrow what a service may do.
	ignoredBySystemd239 = []string{"ProtectClock", "ProtectHostname", "ProtectKernelLogs", "ProtectProc", "RestrictSUIDSGID"}
)

func TestTheUnitsNeedNothingThatSystemd239Lacks(t *testing.T) {
	t.Parallel()
	units, _ := filepath.Glob(testhost.Checkout(t) + "/packaging/systemd/uwpolicy*")
	if len(units) == 0 {
		t.Fatal("found no unit")
	}
	for _, unit := range units {
		text, err := os.ReadFile(unit)
		if err != nil {
			t.Fatal(err)
		}
		for _, setting := range regexp.MustCompile(`(?m)^(\w+)=`).FindAllStringSubmatch(string(text), -1) {
			if !slices.Contains(knownToSystemd239, setting[1]) && !slices.Contains(ignoredBySystemd239, setting[1]) {
				t.Errorf("%s sets %s", unit, setting[1])
			}
		}
	}
}

//go:build vm

package vm

import (
	"fmt"
	"testing"
)

func TestAppArmorAndTaskLimits(t *testing.T) {
	m := start(t, design{
		packages: []string{"apparmor", "cups-client", "cups-daemon", "curl", "sshpass"},
		prepare:  people + "usermod --append --groups lpadmin alice",
		kernel:   "security=apparmor",
	})
	// Only an administrator of CUPS may read this page.
	askCUPS := func(password string) string {
		return fmt.Sprintf(`curl --silent --show-error --fail --output /dev/null --user 'alice:%s' http://localhost:631/admin/conf/cupsd.conf`, password)
	}
	const startCUPS = `systemctl start cups.service; cat "/proc/$(systemctl show -P MainPID cups)/attr/current"`
	wantNoDenial := func() {
		t.Helper()
		m.fails(`journalctl --boot --output=cat | grep 'apparmor="DENIED"' | grep -E 'uwpolicy|pam-worker|loginuid'`)
	}
	m.succeeds(startCUPS, "cupsd (enforce)")
	m.must(askCUPS(password))
	m.must("apparmor_parser --remove /etc/apparmor.d/nvidia_modprobe")

	m.must(install)
	m.setPolicy(lockAfterThree)
	m.succeeds(askCUPS(password))
	m.fails("grep nvidia_modprobe /sys/kernel/security/apparmor/profiles")
	for try := range 3 {
		m.fails(askCUPS(fmt.Sprint("wrong ", try)), "401")
	}
	m.succeeds(failures("alice", 3))
	m.fails(askCUPS(password), "401")
	m.must("uwpolicy unlock alice; systemctl stop uwpolicy-worker.socket uwpolicy-worker.service")
	m.succeeds(askCUPS(password)) // with a worker that cupsd starts, in its own profile
	wantNoDenial()

	// The next boot takes its profiles from the cache.
	m.reboot()
	m.succeeds(startCUPS, "cupsd (enforce)")
	m.succeeds(askCUPS(password))
	wantNoDenial()

	// pam_unix has no helper to start for root, so one task is enough without the module.
	withOneTask := func(password string) string {
		return "echo '" + password + "' | systemd-run --quiet --pipe --wait --collect --property=TasksMax=1 pamtester other bob authenticate acct_mgmt"
	}
	m.fails(`systemd-run --quiet --pipe --wait --collect --property=TasksMax=1 sh -c '/bin/true; /bin/true'`, "fork")
	m.fails(withOneTask("wrong"))
	m.succeeds(failures("bob", 1))
	m.succeeds(withOneTask(password), "successfully")

	// Without the rule, the same profile refuses the right password. Debian 12's kernel
	// does not ask AppArmor about sockets, so the resident worker must be away too.
	m.must("systemctl stop uwpolicy-worker.socket uwpolicy-worker.service")
	m.must("rm /etc/apparmor.d/abstractions/authentication.d/uwpolicy; apparmor_parser --replace --skip-cache /etc/apparmor.d/usr.sbin.cupsd")
	m.fails(askCUPS(password), "401")
}

//go:build vm

package vm

import (
	"flag"
	"testing"
)

var gather = flag.Bool("gather", false, "for work on the SELinux module: install in the chroot, run permissive, and list every denial")

const (
	selinuxPolicy = `mfa = "totp"
[rules]
lock_after = 3
[rules.shared]
session_max = "1m"
[classes]
shared = ["dave"]
[hooks]
command = ["/usr/local/sbin/hook"]
events = ["locked"]
[metrics]
listen = "127.0.0.1:9477"
`
	denials = `grep -E 'denied|SELINUX_ERR' /var/log/audit/audit.log | sed -E 's/^.*denied|(pid|ino|dev)=[^ ]* //g' | sort -u`
)

func TestSELinuxEnforcing(t *testing.T) {
	d := design{
		packages: []string{"auditd", "curl", "policycoreutils", "postgresql", "selinux-policy-default", "sshpass"},
		// alice and carol are confined users.
		prepare: people + "user dave '" + password + `'; user erin x
			printf 'alice:staff_u:s0-s0:c0.c1023\ncarol:user_u:s0\n' >/var/lib/selinux/default/active/seusers.local
			sed -i /^auto/s/auto/manual/ /etc/postgresql/*/main/start.conf
			` + writeFile("/usr/local/sbin/hook", "#!/bin/sh\nid -Z >/var/lib/uwpolicy/hook-ran; logger hook") + "chmod +x /usr/local/sbin/hook\n",
		kernel: "security=selinux audit=1 audit_backlog_limit=4096",
	}
	if *gather {
		d.prepare += install
	} else {
		d.prepare += "semodule --noreload --build; sed -i s/^SELINUX=.*/SELINUX=enforcing/ /etc/selinux/config"
	}
	m := start(t, d)
	m.must("id -Z | grep unconfined_t")
	if *gather {
		defer func() { t.Log(m.must(denials)) }()
	} else {
		m.succeeds("getenforce", "Enforcing")
		m.must(sshPassword("bob", password))
		m.must(install)
	}
	m.succeeds(`ps -o label= -p "$(systemctl show -P MainPID uwpolicy)"`, ":uwpolicy_t:")
	m.succeeds(`ps -o label= -p "$(systemctl show -P MainPID uwpolicy-worker)"`, ":uwpolicy_worker_t:")
	m.succeeds(ssh("password", "carol", password, "id -Z"), ":user_t:")

	m.setPolicy(selinuxPolicy)
	m.loginRound()
	m.succeeds("cat /var/lib/uwpolicy/hook-ran", ":uwpolicy_child_t:")
	m.succeeds("curl --silent --fail http://127.0.0.1:9477/metrics", "uwpolicy_")
	m.succeeds("uwpolicy report || true", "bob")
	m.shadowRound()
	m.sessionRound()
	m.backupRound()
	m.fleetRound()

	m.reboot()
	m.succeeds(sshPassword("bob", password), "(bob)")
	m.fails(denials + " | grep -E 'uwpolicy|policyd|pam-worker'")
	m.succeeds(`restorecon -Rnv /var/lib/uwpolicy* /run/uwpolicy /usr/libexec/uwpolicy /etc/uwpolicy | { ! grep .; }`)
	if !*gather {
		m.must("dpkg --remove uwpolicy")
		m.succeeds(sshPassword("bob", password), "(bob)")
	}
}

// shadowRound has the daemon make both the new shadow file and its lock.
func (m *machine) shadowRound() {
	m.t.Helper()
	m.succeeds("rm /etc/.pwd.lock; uwpolicy expire erin; ls -Z /etc/.pwd.lock /etc/shadow; grep ^erin: /etc/shadow | cut -d: -f1,3",
		":shadow_lock_t:", ":shadow_t:", "erin:0")
	m.succeeds("userdel erin")
	m.eventually("uwpolicy audit --user erin | grep account_deleted")
}

func (m *machine) sessionRound() {
	m.t.Helper()
	// On a terminal, so that the daemon writes its warning there.
	m.fails(`sshpass -p '`+password+`' ssh -tt dave@127.0.0.1 'sleep 600'`, "session")
	m.eventually("uwpolicy audit --user dave | grep session_ended")

	m.must(ssh("password", "dave", password, "exec sleep 601") + " >/dev/null 2>&1 &")
	m.eventually("pgrep --uid dave --exact sleep")
	m.must("uwpolicy depart dave --for-cause")
	m.eventually("! pgrep --uid dave --exact sleep")
}

func (m *machine) backupRound() {
	m.t.Helper()
	m.must("echo '" + second + " x' | uwpolicy blocklist add --name site -")
	m.succeeds("systemctl start uwpolicy-backup.service; ls /var/backups/uwpolicy", ".backup")
	m.must("uwpolicy backup /root/backup; uwpolicy restore /root/backup")
	m.fails(chpasswd("carol", password), "24")
	m.fails(chpasswd("carol", second+" x"))
	m.succeeds(sshPassword("bob", password), "(bob)")
}

// fleetRound makes the machine a hub, and a member of that hub's fleet.
func (m *machine) fleetRound() {
	m.t.Helper()
	m.must(`systemctl start "postgresql@$(ls /etc/postgresql)-main"; cd /
		runuser -u postgres -- psql --quiet --command 'create user root' --command 'create database uwpolicy owner root'
		uwpolicy hub init --database-url 'postgres:///uwpolicy?host=/run/postgresql' --name 127.0.0.1
		uwpolicy join "$(uwpolicy hub invite 2>/dev/null)"`)
	m.eventually("uwpolicy membership")
	m.fails(sshPassword("bob", "wrong"))
	m.eventually(`uwpolicy status --fleet --json bob | grep '"failures": 1,'`)
	m.succeeds(sshPassword("bob", password), "(bob)")
	m.must("uwpolicy leave")
}

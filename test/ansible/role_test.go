//go:build host

// Package ansible runs the role under real Ansible.
package ansible

import (
	"path/filepath"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const (
	password = "Quartz7 lantern fjord wombat"

	play = `- hosts: all
  gather_facts: false
  roles: [uwpolicy]
  vars:
    uwpolicy_package: /root/uwpolicy.deb
    uwpolicy_policy: |
      standards = ["{{ standard | default('campus') }}"]
      mode = "{{ mode }}"
    uwpolicy_site_standards:
      campus: |
        version = 1
        title = "Campus standard"
        cite = "Campus"
        [[clauses]]
        ref = "1"
        text = "A password has at least 13 characters."
        rules.min_length = 13
`
	unchanged = "changed=0 "
	slow      = 10 * time.Minute
)

func TestRole(t *testing.T) {
	t.Parallel()
	roles := filepath.Join(testhost.Checkout(t), "packaging/ansible/roles")
	h := testhost.Start(t, testhost.Packages("ansible-core", "cracklib-runtime", "libpam-pwquality", "python3-apt", "wamerican"),
		testhost.WithoutPackage(), testhost.NoFailureDelay(), testhost.Share(roles))
	h.CopyIn(testhost.Built(t, "dist/uwpolicy_*.deb"), "/root/uwpolicy.deb")
	h.WriteFile("/root/play.yml", play, 0o644)
	h.WriteFile("/etc/security/pwquality.conf", "minlen = 18\nbadwords = zqbucky\n", 0o644)
	h.AddUser("alice", password, "sudo")
	run := func(args ...string) testhost.Result {
		return h.Within(slow).Run(`export LC_ALL=C.UTF-8 ANSIBLE_PIPELINING=1 ANSIBLE_ROLES_PATH="$1"; shift
			ansible-playbook -v -c local -i localhost, -e ansible_python_interpreter=/usr/bin/python3 /root/play.yml "$@"`,
			append([]string{roles}, args...)...)
	}

	run("-e", "mode=audit", "--check").WantSuccess()
	h.Must("test ! -e /etc/uwpolicy")
	run("-e", "mode=audit").WantSuccess()
	run("-e", "mode=audit").WantSuccess(unchanged)
	h.Run("cat /etc/pam.d/common-password").WantSuccess("pam_pwquality.so", "pam_uwpolicy.so")

	token := startHub(t, h).Must("uwpolicy hub invite")
	enforce := []string{"-e", "mode=enforce", "-e", "uwpolicy_join_token=" + token}
	run(enforce...).WantSuccess().WantNo(token)
	run(enforce...).WantSuccess(unchanged)
	h.Run("uwpolicy membership --json").WantSuccess(`"joined": true`)
	h.Run("cat /etc/pam.d/common-password").WantNo("pam_pwquality.so")
	h.Passwd("alice", password, "Cobalt5 zqBucky").WantFailure("needs 18", "forbids")

	policy := h.ReadFile("/etc/uwpolicy/policy.toml")
	run("-e", "mode=enforce", "-e", "standard=nosuch").WantFailure("nosuch")
	if h.ReadFile("/etc/uwpolicy/policy.toml") != policy {
		t.Error("a broken policy was written")
	}
}

func startHub(t *testing.T, member *testhost.Host) *testhost.Host {
	hub := testhost.Start(t, testhost.Packages("postgresql"), testhost.SameNetworkAs(member))
	hub.Eventually("PostgreSQL answers", func() bool { return hub.Run("pg_isready -h 127.0.0.1").OK() })
	hub.As("postgres").Must(`cd /; psql -c "CREATE USER uwpolicy PASSWORD 'secret'" -c "CREATE DATABASE uwpolicy OWNER uwpolicy"`)
	hub.Must(`uwpolicy hub init --database-url postgres://uwpolicy:secret@127.0.0.1/uwpolicy --name "$1"`, hub.Address)
	return hub
}

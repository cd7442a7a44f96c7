//go:build host

package services

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"uwpolicy/test/internal/load"
	"uwpolicy/test/testhost"
)

func TestServices(t *testing.T) {
	t.Parallel()
	if !*all {
		testServices(t, quickServices())
		return
	}
	t.Run("first host", func(t *testing.T) { testServices(t, table, samba) })
	t.Run("second host", func(t *testing.T) { testServices(t, moreServices) })
}

func testServices(t *testing.T, checking []service, sharing ...service) {
	services := slices.Concat(checking, sharing)
	h := boot(t, services)
	addAccounts(h, services)
	each(t, h, services, "bare", server.worksBare)
	each(t, h, sharing, "bare change", func(s server) { s.changeOverSMB(s.account("bare"), password, nextPassword).WantSuccess() })
	if t.Failed() {
		return
	}

	// The servers are not restarted, as they would not be on a real host.
	h.Install().WantSuccess()
	h.SetPolicy(policy())
	for _, s := range services {
		if s.doctorFinds != "" {
			h.Run("uwpolicy doctor").WantCode(1, s.doctorFinds)
			h.Must(s.mend)
			h.Run("uwpolicy doctor").WantNo(s.doctorFinds)
		}
	}
	h.Run(`pamtester login "$1" acct_mgmt`, services[0].account("right")).WantSuccess("Warning")
	each(t, h, services, "right password", server.admitsAndRefuses)
	each(t, h, checking, "lock", server.locks)
	for _, s := range checking {
		if *all && s.parallel {
			each(t, h, []service{s}, "many at once", server.admitsACrowd)
		}
	}
	each(t, h, checking, "TOTP", server.asksForACode)
	each(t, h, sharing, "own change", server.changesAsTheOwner)
	each(t, h, sharing, "own change through passwd", server.changesThroughPasswd)
	for _, s := range checking {
		if s.admitsRoot {
			each(t, h, []service{s}, "root", server.isNotTheConsole)
		}
	}

	var withoutCode []string
	promptless := slices.DeleteFunc(slices.Clone(checking), func(s service) bool { return s.showsPrompts })
	for _, s := range promptless {
		withoutCode = append(withoutCode, s.pam)
	}
	h.SetPolicy(policy(withoutCode...))
	each(t, h, promptless, "without_code", server.sparesTheCode)

	h.Must("systemctl stop uwpolicy.socket uwpolicy.service")
	each(t, h, checking, "outage", server.admitsOnlyARepair)
	each(t, h, sharing, "outage", server.sharesOn)
	h.Must("systemctl start uwpolicy.service")
	each(t, h, services, "recovery", func(s server) { s.try(s.account("outage"), password).WantSuccess() })
	doctor := h.Run("uwpolicy doctor").WantNo("the worker failed", "the resident worker")
	for _, s := range checking {
		if !s.local && !strings.Contains(doctor.Output, s.pam) {
			t.Errorf("doctor does not show that %s was refused:\n%s", s.pam, doctor.Output)
		}
	}
}

// saslauthd keeps the first shim that it loads for as long as it runs, but reads the stack anew for each login.
func TestARunningServerKeepsTheReleasedShimAcrossAnUpgrade(t *testing.T) {
	t.Parallel()
	services := quickServices()
	h := boot(t, services, "sed -i 's/^THREADS=.*/THREADS=1/' /etc/default/saslauthd; systemctl mask dovecot nginx")
	postfix := slices.DeleteFunc(services, func(s service) bool { return s.name != "postfix" })
	addAccounts(h, postfix)
	h.InstallReleased().WantSuccess()
	each(t, h, postfix, "released", server.worksBare)

	h.Install().WantSuccess()
	h.SetPolicy(policy())
	h.Must(`grep -q 'pam_uwpolicy.so.* (deleted)' "/proc/$(pgrep --exact saslauthd)/maps"`)
	each(t, h, postfix, "right password", server.admitsAndRefuses)
	each(t, h, postfix, "lock", server.locks)
	h.Must("systemctl stop uwpolicy.socket uwpolicy.service")
	each(t, h, postfix, "outage", server.admitsOnlyARepair)
}

func quickServices() []service {
	return slices.DeleteFunc(slices.Clone(table), func(s service) bool { return !s.quick })
}

func (s server) worksBare() {
	account := s.account("bare")
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline) && !s.try(account, password).OK(); {
		time.Sleep(time.Second) // the server may still be starting
	}
	s.try(account, password).WantSuccess()
	s.try(account, "wrong").WantFailure()
}

func (s server) admitsAndRefuses() {
	s.try(s.account("right"), password).WantSuccess()
	s.wantEvents(0, "failure", s.account("right"))
	s.try(s.account("right"), "wrong").WantFailure()
	s.Must(`uwpolicy disable "$1"`, s.account("disabled"))
	s.try(s.account("disabled"), password).WantFailure()
	if !s.showsPrompts {
		s.Must(`uwpolicy expire "$1"`, s.account("expired"))
		s.try(s.account("expired"), password).WantFailure()
	}
}

// admitsACrowd is a browser that loads a page, or a pool of connections that starts.
func (s server) admitsACrowd() {
	s.Must("systemctl restart uwpolicy.service")
	load.Together(24, func(int) { s.try(s.account("right"), password).WantSuccess() })
}

func (s server) guessAt(account string) {
	for i := range lockAfter {
		s.try(account, "wrong"+strconv.Itoa(i)).WantFailure()
	}
}

func (s server) locks() {
	account := s.account("guessed")
	s.guessAt(account)
	s.wantEvents(lockAfter, "failure", account)
	s.Run(`uwpolicy audit --json --user "$1"`, account).WantSuccess(`"` + s.pam + `"`)
	s.try(account, password).WantFailure()
	// Only the count of the service's own side has filled.
	near, far := s.Sudo(account, password), s.SSHPassword(account, password)
	if near.OK() == s.local || far.OK() != s.local {
		s.t.Errorf("sudo works: %t, ssh works: %t", near.OK(), far.OK())
	}
	s.Must(`uwpolicy unlock "$1"`, account)
	s.try(account, password).WantSuccess()
}

func (s server) asksForACode() {
	account := s.account("enrolled")
	code := s.enrol(account)
	if s.showsPrompts {
		s.try(account, password, "000000").WantFailure()
		s.try(account, password, code()).WantSuccess()
		return
	}
	// A client that polls with the right password must not lock the account.
	for range lockAfter + 1 {
		s.try(account, password).WantFailure()
	}
	s.wantEvents(0, "failure", account)
	s.SSHInteractive(account, password, code()).WantSuccess()
}

func (s server) sparesTheCode() {
	account := s.account("spared")
	s.enrol(account)
	s.try(account, "wrong").WantFailure()
	s.wantEvents(1, "failure", account)
	s.try(account, password).WantSuccess()
	s.SSHPassword(account, password).WantFailure()
}

// isNotTheConsole checks that root has none of the console's exemptions.
func (s server) isNotTheConsole() {
	typed := password + " " + s.name
	s.SetPassword("root", typed)
	s.guessAt("root")
	s.try("root", typed).WantFailure()
	s.Login("root", typed).WantSuccess()
	s.Must("uwpolicy unlock root")

	s.enrol("root")
	s.try("root", typed).WantFailure()
	s.Must("systemctl stop uwpolicy.socket uwpolicy.service")
	s.try("root", typed).WantFailure()
	s.Must("systemctl start uwpolicy.service; uwpolicy mfa remove root")
	s.try("root", typed).WantSuccess()
}

func (s server) admitsOnlyARepair() {
	if admitted := s.try(s.account("outage"), password); admitted.OK() != s.local {
		s.t.Errorf("admitted: %t\n%s", admitted.OK(), admitted.Output)
	}
}

// changeOverSMB uses `unix password sync`, which Debian's smb.conf turns on.
func (s server) changeOverSMB(account, from, to string) testhost.Result {
	return s.As(account).Input(from + "\n" + to + "\n" + to + "\n").Run("smbpasswd -s -r 127.0.0.1")
}

func (s server) changesAsTheOwner() {
	account := s.account("guessed")
	for range lockAfter {
		s.SSHPassword(account, "wrong").WantFailure()
	}
	s.changeOverSMB(account, password, "too short").WantFailure()
	s.changeOverSMB(account, password, nextPassword).WantSuccess()
	s.try(account, nextPassword).WantSuccess()
	s.changeOverSMB(account, nextPassword, "maple tundra violin gasket").WantFailure()
	s.Run(`uwpolicy audit --user "$1"`, account).WantSuccess("min_length", "min_age", "by its owner")
	s.SSHPassword(account, nextPassword).WantFailure()
	s.Must(`uwpolicy unlock "$1"`, account)
	s.SSHPassword(account, nextPassword).WantSuccess()
}

// changesThroughPasswd has Samba run passwd, as it does without `pam password change`.
func (s server) changesThroughPasswd() {
	s.Must(`sed -i 's/pam password change = yes/pam password change = no/' /etc/samba/smb.conf; systemctl restart smbd`)
	account := s.account("spared")
	s.changeOverSMB(account, password, nextPassword).WantSuccess()
	s.try(account, nextPassword).WantSuccess()
	s.SSHPassword(account, nextPassword).WantSuccess()
}

// sharesOn holds because only the account is checked through PAM, as for a key login.
func (s server) sharesOn() {
	s.try(s.account("outage"), password).WantSuccess()
	s.try(s.account("disabled"), password).WantFailure()
}

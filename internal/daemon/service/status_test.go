package service_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// sshdWith writes sshd's settings. They keep each account's keys in the world's folder.
func (w *world) sshdWith(settings string) {
	w.write("ssh/sshd_config", "UsePAM yes\nAuthorizedKeysFile "+w.path("keys/%u")+"\n"+settings)
}

func (w *world) addKey(name string) {
	w.sshdWith("")
	w.write("keys/"+name, "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIJdD7y3aLq454yWBdwLWbieU1ebz9/cu7/QEXn9OIeZJ\n")
}

func (w *world) findingsOf(name string) string {
	var lines []string
	for _, f := range w.status(name).GetFindings() {
		lines = append(lines, fmt.Sprintf("%s [%s]: %s", f.GetRule(), f.GetClause().GetRef(), f.GetMessage()))
	}
	return strings.Join(lines, "\n")
}

func TestAKeyEndsTheWaiverOfExpiryWithFourteenDays(t *testing.T) {
	w := newWorld(t, `mfa = "totp"`)
	w.addUser("ada", password(0), "sudo")
	must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "ada"}))
	w.pass(900 * day)
	want(w, "findings while every login needs a code", w.findingsOf("ada"), "")
	want(w, "expiry is waived", w.status("ada").GetPasswordExpires() == nil, true)

	w.addKey("ada")
	w.wantText("the login method", w.findingsOf("ada"), "require_mfa [4.A.IV]: No second factor covers its logins by ssh key")
	w.wantText("the age", w.findingsOf("ada"), "max_age [4.A.V]: The password is too old, and has until")
	w.crosses("expired", 14*day, func() bool { return w.status("ada").GetPasswordExpired() })

	w.sshdWith("AuthenticationMethods publickey,keyboard-interactive\n")
	want(w, "findings once the key is not enough", w.findingsOf("ada"), "")
}

func TestAnAccountThatCannotLogInHasNoFinding(t *testing.T) {
	w := newWorld(t, standard("uf"))
	w.addUser("ada", "", "sudo")
	w.pass(0)
	w.pass(400 * day)
	want(w, "with no password and no key", w.findingsOf("root")+w.findingsOf("ada"), "")
	w.addKey("root")
	w.wantText("with a key", w.findingsOf("root"), "attest_quiz")
}

func TestAuditModeCallsNothingDue(t *testing.T) {
	w := newWorld(t, `mode = "audit"`)
	w.addUser("alice", password(0))
	w.pass(0)
	w.pass(400 * day)
	want(w, "the finding", w.findingsOf("alice"), "max_age [4.A.V]: The password is too old, and the host does not enforce that")
}

func TestEachStandardJudgesTheHashMethod(t *testing.T) {
	w := newWorld(t, `standards = ["uf", "stig-rhel9"]`)
	w.addUser("alice", password(0))
	for hash, standards := range map[string][]string{
		"$6$salt$hashhashhash": nil, "$y$j9T$salt$hash": {"RHEL 9 STIG"},
		"abhashhashhas": {"RHEL 9 STIG"}, "!$1$salt$hashhashhash": {"RHEL 9 STIG"},
	} {
		w.editShadow("alice", hashColumn, hash)
		var cited []string
		for _, f := range w.status("alice").GetFindings() {
			cited = append(cited, f.GetClause().GetStandard())
		}
		want(w, hash+" cites "+fmt.Sprint(cited), slices.Equal(cited, standards), true)
	}
}

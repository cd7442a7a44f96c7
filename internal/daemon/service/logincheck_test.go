package service_test

import (
	"fmt"
	"strings"
	"testing"

	"uwpolicy/internal/state/blocklist"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func (w *world) logInWith(name, typed string) {
	must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: transaction(name, outside), PasswordRight: true, Password: []byte(typed)}))
	w.AwaitLoginChecks()
}

func TestAListedPasswordExpiresAtOnce(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	w.addUser("bob", password(1))
	must(blocklist.Add(w.root, w.path("blocklists"), strings.NewReader(password(0)+"\n"), blocklist.Options{Name: "leak"}))
	w.logInWith("alice", password(0))
	w.logInWith("bob", password(1))
	want(w, "alice is forced in shadow", w.shadow("alice").LastChange, 0)
	want(w, "bob gets in", w.getsIn("bob", outside), true)
}

func TestAPasswordThatFallsShortHasFourteenDays(t *testing.T) {
	const thirteen = "T7#qzXjv!mB4%"
	w := newWorld(t, "")
	w.addUser("alice", thirteen)
	w.logInWith("alice", thirteen)
	want(w, "flags while it is long enough", w.count("password_flagged", "alice"), 0)
	w.write("group", w.read("group")+"sudo:x:27:alice\n")
	w.logInWith("alice", thirteen)
	w.wantText("the warning", w.keyLogin("alice").GetMessage(), "falls short")
	want(w, "the trail names the broken rule", strings.Contains(fmt.Sprint(w.events), "min_length"), false)
	w.pass(day)
	w.logInWith("alice", thirteen)
	w.crosses("must change", 13*day, func() bool { return w.mustChange("alice") })
}

func TestTheCheckAtLoginCanBeOffOrMisled(t *testing.T) {
	for name, c := range map[string]struct{ policy, real string }{
		"turned off":           {"check_at_login = false", "1234"},
		"another module's PIN": {"", password(0)},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, c.policy)
			w.addUser("alice", c.real)
			w.logInWith("alice", "1234")
			want(w, "flags", w.count("password_flagged", "alice"), 0)
		})
	}
}

func TestLooseningWithdrawsTheDemandAtTheNextLogin(t *testing.T) {
	w := newWorld(t, "[rules]\nmin_length = 30")
	w.addUser("alice", password(0))
	w.logInWith("alice", password(0))
	want(w, "flags", w.count("password_flagged", "alice"), 1)
	w.setPolicy("")
	w.logInWith("alice", password(0))
	w.pass(20 * day)
	want(w, "gets in", w.getsIn("alice", outside), true)
}

func TestACompromisedPasswordThatComesBackAroundPAMExpiresAgain(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", password(0))
	oldHash := w.shadow("alice").Hash
	must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}, Compromised: true}))
	w.setHash("alice", password(1))
	w.logInWith("alice", password(1))
	want(w, "another password gets in", w.getsIn("alice", outside), true)

	w.editShadow("alice", hashColumn, oldHash)
	want(w, "the old hash must change", w.mustChange("alice"), true)

	w.mustRun(ownChange("alice", password(0), password(2)))
	w.setHash("alice", password(0))
	w.logInWith("alice", password(0))
	want(w, "a new hash of it must change", w.mustChange("alice"), true)
}

func TestAnEmptyPasswordIsAFinding(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("alice", "")
	want(w, "a locked password is one", strings.Contains(w.status("alice").String(), "is empty"), false)
	w.editShadow("alice", hashColumn, "")
	w.wantText("status", w.status("alice").String(), "is empty")
}

func TestTheOwnersNameAndTheMailAddressAreIdentifiers(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("kwolfe", "")
	w.addUser("dba", password(0))
	w.write("passwd", strings.Replace(w.read("passwd"), "1002::", "1002:,,,,oncall7@example.edu:", 1))
	w.setFacts(&pb.AccountFacts{Account: "dba", Owner: new("kwolfe")})
	for _, part := range []string{"kwolfe", "oncall7"} {
		w.wantText(part, w.passwd("dba", password(0), password(1)+part), "identifier")
	}
}

func TestAuditModeNeverExpiresAListedPassword(t *testing.T) {
	w := newWorld(t, `mode = "audit"`)
	w.addUser("alice", password(0))
	must(blocklist.Add(w.root, w.path("blocklists"), strings.NewReader(password(0)+"\n"), blocklist.Options{Name: "leak"}))
	w.logInWith("alice", password(0))
	w.logInWith("alice", password(0))
	want(w, "flags", w.count("password_flagged", "alice"), 1)
	want(w, "gets in", w.getsIn("alice", outside), true)
}

package service_test

import (
	"fmt"
	"strings"
	"testing"

	"uwpolicy/internal/blocklist"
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

package service_test

import (
	"context"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	allow    = pb.AuthenticateResponse_VERDICT_ALLOW
	deny     = pb.AuthenticateResponse_VERDICT_DENY
	needCode = pb.AuthenticateResponse_VERDICT_NEED_CODE
)

func through(service, name string) *pb.Transaction {
	return &pb.Transaction{Account: name, Service: service, RealUid: new(uint32(0))}
}

// poll answers every prompt with the password, as a mail server does.
func (w *world) poll(caller context.Context, told *pb.Transaction, right bool) *pb.AuthenticateResponse {
	request := &pb.AuthenticateRequest{Transaction: told, PasswordRight: right, Password: []byte("what was typed")}
	reply := must(w.Authenticate(caller, request))
	if reply.GetVerdict() != needCode {
		return reply
	}
	request.Code = new(string(request.GetPassword()))
	return must(w.Authenticate(caller, request))
}

func TestAServiceThatNamesNoHostNeverBecomesFamiliar(t *testing.T) {
	w := newWorld(t, "[rules]\nadaptive_lockout = true")
	w.addUser("alice", password(0))
	w.poll(w.root, through("smtp", "alice"), true)
	for n := range 14 {
		must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: transaction("alice", outside), Password: []byte(password(n))}))
	}
	reply := w.poll(w.root, through("smtp", "alice"), true)
	want(w, "the verdict", reply.GetVerdict(), deny)
	want(w, "what an outsider is told", reply.GetMessage(), "")
}

func TestOnlyTheRightPasswordGoesUncountedAtTheCodePrompt(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0))
	must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"}))
	for range 3 {
		w.poll(w.root, through("dovecot", "alice"), false)
	}
	for range 20 {
		want(w, "a poll", w.poll(w.root, through("dovecot", "alice"), true).GetVerdict(), deny)
	}
	w.poll(w.root, through("smtp", "alice"), true)
	want(w, "failures", w.status("alice").GetFailures(), 3)
	want(w, "events, for two services", w.count("code_not_asked", "alice"), 2)
}

func TestACodePromptWithNoAnswerCountsOnlyAWrongPassword(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0))
	must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"}))
	for _, told := range []*pb.Transaction{through("login", "alice"), transaction("alice", local), transaction("alice", outside)} {
		for _, right := range []bool{true, true, false} {
			reply := must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: told, PasswordRight: right, CodeUnanswered: true}))
			want(w, "the verdict", reply.GetVerdict(), deny)
		}
	}
	want(w, "failures", w.status("alice").GetFailures(), 3)
	want(w, "events, where no person can have cancelled", w.count("code_not_asked", "alice"), 1)
}

func TestALoginWithoutACodeBuysNoGuessesAtOne(t *testing.T) {
	w := newWorld(t, withTOTP+"\n[services]\nwithout_code = [\"dovecot\"]")
	w.addUser("alice", password(0))
	uri := must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"})).GetUri()
	for range 3 {
		w.withCode("alice", true, "1")
		w.poll(w.root, through("dovecot", "alice"), false)
		want(w, "the mail login", w.poll(w.root, through("dovecot", "alice"), true).GetVerdict(), allow)
	}
	want(w, "failures", w.status("alice").GetFailures(), 3)
	w.withCode("alice", true, w.code(uri, 0))
	want(w, "failures after a login with a code", w.status("alice").GetFailures(), 0)
}

func TestAServiceThatIsNoCheckerIsLoggedOnce(t *testing.T) {
	w := newWorld(t, "")
	w.addUser("postgres", "")
	w.addUser("alice", password(0))
	for range 3 {
		_, err := w.Authenticate(callerContext(w.uid("postgres")), &pb.AuthenticateRequest{Transaction: through("postgresql", "alice")})
		want(w, "the answer", status.Code(err), codes.PermissionDenied)
	}
	want(w, "events", w.count("login_refused", ""), 1)
	want(w, "failures", w.status("alice").GetFailures(), 0)
}

func TestAPasswordOnlyServiceStartsNoTimeToEnrol(t *testing.T) {
	w := newWorld(t, withTOTP+"\n[services]\nwithout_code = [\"dovecot\"]")
	w.addUser("alice", password(0), "sudo")
	admits := func(service string) bool {
		return w.poll(w.root, through(service, "alice"), true).GetAccess().GetVerdict() == pb.Access_VERDICT_ALLOW
	}
	admits("smtp")
	admits("login")
	w.pass(20 * day)
	want(w, "smtp, before any notice was seen", admits("smtp"), true)
	w.getsIn("alice", outside)
	w.pass(20 * day)
	want(w, "smtp, once the time is up", admits("smtp"), false)
	want(w, "a service that needs no code", admits("dovecot"), true)
}

func TestACheckerGetsVerdictsAndNothingElse(t *testing.T) {
	w := newWorld(t, "[services]\ncheckers = [\"gone\", \"postgres\"]")
	w.addUser("postgres", "")
	w.addUser("alice", password(0), "sudo")
	checker := callerContext(w.uid("postgres"))
	for range 14 {
		want(w, "what it is told", w.poll(checker, through("sudo", "alice"), false).GetMessage(), "")
	}
	want(w, "during the lock", w.poll(checker, through("sudo", "alice"), true).GetVerdict(), deny)
	want(w, "the real sudo", w.getsIn("alice", local), true)
	w.pass(5 * time.Minute)
	want(w, "lapses logged", w.count("lock_lapsed", "alice"), 1)
	want(w, "after the lock", w.poll(checker, through("postgresql", "alice"), true).GetVerdict(), allow)

	must(w.Expire(w.root, &pb.ExpireRequest{Accounts: []string{"alice"}}))
	access := w.poll(checker, through("postgresql", "alice"), true).GetAccess()
	want(w, "an expired password", access.GetVerdict(), pb.Access_VERDICT_CHANGE_PASSWORD)
	want(w, "the reason that it is told", access.GetMessage(), "")
	want(w, "an unknown name", w.poll(checker, through("postgresql", "nobody-here"), false).GetVerdict(), deny)
	_, err := w.GetStatus(checker, &pb.GetStatusRequest{Account: "alice"})
	want(w, "asking for the status", status.Code(err), codes.PermissionDenied)
}

func TestAKeyAndACodeAreOnlyForSSHDAndAnAccountWithNoPassword(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("keyed", "")
	w.addUser("alice", password(0))
	byKey := func(caller context.Context, told *pb.Transaction, code *string) pb.AuthenticateResponse_Verdict {
		return must(w.Authenticate(caller, &pb.AuthenticateRequest{Transaction: told, KeyProved: true, Code: code})).GetVerdict()
	}
	want(w, "before enrolment", byKey(w.root, transaction("keyed", outside), nil), deny)
	uri := must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "keyed"})).GetUri()
	code := w.code(uri, 0)
	alices := w.code(must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"})).GetUri(), 0)
	want(w, "with a password", byKey(w.root, transaction("alice", outside), &alices), deny)
	want(w, "another service", byKey(w.root, through("smtp", "keyed"), &code), deny)
	want(w, "the owner's word", byKey(callerContext(w.uid("keyed")), transaction("keyed", outside), &code), deny)
	want(w, "the key alone", byKey(w.root, transaction("keyed", outside), nil), needCode)
	want(w, "an empty code", byKey(w.root, transaction("keyed", outside), new("")), deny)
	want(w, "failures", w.status("keyed").GetFailures(), 1)
	for range 14 {
		w.poll(w.root, transaction("keyed", outside), false)
	}
	want(w, "both, while outsiders have the password locked", byKey(w.root, transaction("keyed", outside), &code), allow)
	want(w, "that lock", w.status("keyed").GetLocked(), true)
	for range 14 {
		byKey(w.root, transaction("keyed", outside), new("1"))
	}
	w.crosses("a lock from wrong codes lapses", 5*time.Minute, func() bool {
		return byKey(w.root, transaction("keyed", outside), new(w.code(uri, 0))) == allow
	})
}

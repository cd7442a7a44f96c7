package service_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "uwpolicy/proto/uwpolicy/v1"
)

const withTOTP = `mfa = "totp"`

func seedOf(uri string) string { return must(url.Parse(uri)).Query().Get("secret") }

func (w *world) code(uri string, offset time.Duration) string {
	return must(totp.GenerateCode(seedOf(uri), w.Now().Add(offset)))
}

func (w *world) withCode(name string, right bool, code string) bool {
	reply := must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: transaction(name, outside), PasswordRight: right, Code: &code}))
	return reply.GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW
}

func TestACodeWorksOnceAndOnlyNearItsTime(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0))
	enrolled := must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"}))
	uri, recovery := enrolled.GetUri(), enrolled.GetRecoveryCodes()[0]
	for _, right := range []bool{true, false} {
		want(w, "the first answer", w.try("alice", outside, right).GetVerdict(), pb.AuthenticateResponse_VERDICT_NEED_CODE)
	}
	want(w, "failures before any code", w.status("alice").GetFailures(), 0)
	want(w, "a minute old", w.withCode("alice", true, w.code(uri, -time.Minute)), false)
	want(w, "a minute ahead", w.withCode("alice", true, w.code(uri, time.Minute)), false)
	want(w, "with a wrong password", w.withCode("alice", false, w.code(uri, 0)), false)
	want(w, "failures", w.status("alice").GetFailures(), 3)
	want(w, "the current code", w.withCode("alice", true, w.code(uri, 0)), true)
	w.restartAfter(time.Second)
	want(w, "a replay", w.withCode("alice", true, w.code(uri, 0)), false)
	want(w, "an earlier code", w.withCode("alice", true, w.code(uri, -30*time.Second)), false)
	want(w, "a recovery code", w.withCode("alice", true, recovery), true)
	want(w, "the same again", w.withCode("alice", true, recovery), false)
}

func TestWrongCodesLockAndALockSpendsNoCode(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0))
	recovery := must(w.BeginEnrollment(w.root, &pb.BeginEnrollmentRequest{Account: "alice"})).GetRecoveryCodes()[0]
	for range 14 {
		w.withCode("alice", true, "")
	}
	w.crosses("the recovery code works", 5*time.Minute, func() bool { return w.withCode("alice", true, recovery) })
}

func TestEnrolmentHasFourteenDaysFromTheFirstNotice(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0), "sudo")
	w.addUser("bob", password(1))
	w.pass(0)
	must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: &pb.Transaction{Account: "alice", Service: "sudo"}, PasswordRight: true}))
	w.pass(100 * day)
	w.wantText("the notice", w.try("alice", outside, true).GetAccess().GetMessage(), "uwpolicy mfa enroll")
	w.crosses("refused remotely", 14*day, func() bool { return !w.getsIn("alice", outside) })
	want(w, "at the console", w.getsIn("alice", local), true)
	want(w, "an account that needs no second factor", w.getsIn("bob", outside), true)
}

func TestAnOwnerEnrolsOnceAndMustShowACode(t *testing.T) {
	w := newWorld(t, withTOTP)
	w.addUser("alice", password(0))
	alice := callerContext(w.uid("alice"))
	uri := must(w.BeginEnrollment(alice, &pb.BeginEnrollmentRequest{Account: "alice"})).GetUri()
	_, err := w.FinishEnrollment(alice, &pb.FinishEnrollmentRequest{Account: "alice", Code: "nonsense"})
	want(w, "a wrong code", status.Code(err), codes.InvalidArgument)
	want(w, "covered before the code", w.status("alice").GetMfaCovered(), false)
	must(w.FinishEnrollment(alice, &pb.FinishEnrollmentRequest{Account: "alice", Code: w.code(uri, 0)}))
	want(w, "covered", w.status("alice").GetMfaCovered(), true)
	want(w, "the yearly change is lifted", w.status("alice").GetPasswordExpires() == nil, true)
	_, err = w.BeginEnrollment(alice, &pb.BeginEnrollmentRequest{Account: "alice"})
	want(w, "replacing the seed", status.Code(err), codes.FailedPrecondition)
}

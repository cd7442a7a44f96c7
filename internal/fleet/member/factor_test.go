package member_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

const withCodes = "mfa = \"totp\"\nstandards = []"

type factor struct {
	seed     string
	recovery []string
}

func enrol(h *Host) factor {
	reply := Must(h.BeginEnrollment(AsRoot, &pb.BeginEnrollmentRequest{Account: "alice"}))
	return factor{Must(url.Parse(reply.GetUri())).Query().Get("secret"), reply.GetRecoveryCodes()}
}

// code is for the next step, which is good for at least a minute.
func (f factor) code() string { return Must(totp.GenerateCode(f.seed, time.Now().Add(30*time.Second))) }

// logIn gives alice's right password, and a code unless that is empty.
func logIn(h *Host, service, code string) bool {
	request := &pb.AuthenticateRequest{PasswordRight: true, Transaction: &pb.Transaction{Account: "alice", Service: service, RealUid: new(uint32(0))}}
	if code != "" {
		request.Code = &code
	}
	return Must(h.Authenticate(AsRoot, request)).GetVerdict() == pb.AuthenticateResponse_VERDICT_ALLOW
}

func (w *world) stopHub(hosts ...*Host) {
	w.hub.Stop()
	for _, h := range hosts {
		w.eventually("the host misses the hub", func() bool { return !h.Member.HasHub() })
	}
}

func TestOneEnrolmentServesTheFleetAndACodeWorksOnce(t *testing.T) {
	w := newWorld(t, withCodes)
	lenient := w.join(w.newHost(withCodes+"\n[fleet]\ncode_outage = \"password\""), false)
	f := enrol(w.member)
	w.applied(w.admin, w.member, lenient)
	code := f.code()
	w.want("the password alone is not enough", !logIn(w.admin, "sshd", "") && !logIn(w.admin, "sshd", "000000"))
	w.want("a code works on another host", logIn(w.admin, "sshd", code) && logIn(w.admin, "sshd", f.recovery[0]))
	for _, h := range []*Host{w.admin, w.member, lenient} {
		w.want("and then nowhere", !logIn(h, "sshd", code) && !logIn(h, "sshd", f.recovery[0]))
	}
	w.want("a code works where the seed is", logIn(w.member, "sshd", f.recovery[1]) && !logIn(w.admin, "sshd", f.recovery[1]))
	w.want("no other host has the seed", view(w.admin, "alice").SecondFactor == nil)
	stored := Must(cluster.Dump(w.hub.DatabaseURL))
	for _, file := range Must(filepath.Glob(filepath.Join(w.member.Ledger.State, "*.db*"))) {
		stored = append(stored, Must(os.ReadFile(file))...)
	}
	w.want("it is stored only sealed", !bytes.Contains(stored, []byte(f.seed)) && !bytes.Contains(stored, []byte(hex.EncodeToString([]byte(f.seed)))))

	w.want("one more is used elsewhere", logIn(w.admin, "sshd", f.recovery[2]))
	w.eventually("the seed's host hears of it", func() bool { return len(Must(view(w.member, "alice").Enrolment()).Recovery) == 7 })
	w.stopHub(w.admin, w.member, lenient)
	before := status(w.admin, "alice").GetFailures()
	w.want("with no hub and no seed, a remote password is refused", !logIn(w.admin, "sshd", "") && !logIn(w.admin, "sshd", f.recovery[3]))
	w.want("and not counted", status(w.admin, "alice").GetFailures() == before)
	w.want("sudo works, and is logged", logIn(w.admin, "sudo", "") && events(w.admin, store.EventCodeWaived) == 1)
	Must(w.admin.CheckAccess(AsRoot, &pb.CheckAccessRequest{Transaction: &pb.Transaction{Account: "alice", Service: "sshd", RealUid: new(uint32(0))}}))
	w.want("a key is logged", events(w.admin, store.EventCodeWaived) == 2)
	w.want("the site may say otherwise", logIn(lenient, "sshd", "") && events(lenient, store.EventCodeWaived) == 1)
	w.want("the seed's host checks codes", !logIn(w.member, "sudo", "") && !logIn(w.member, "sshd", f.recovery[2]) && logIn(w.member, "sshd", f.recovery[3]))

	w.hub.Start()
	w.deliver(w.admin, w.member)
	w.want("what it took is spent for the fleet", !logIn(w.admin, "sshd", f.recovery[3]) && logIn(w.admin, "sshd", f.recovery[4]))
}

func TestOnlyAnAdministratorOrTheSeedsHostReplacesTheFleetsFactor(t *testing.T) {
	w := newWorld(t, withCodes)
	other := w.join(w.newHost(withCodes), false)
	first := enrol(w.member)
	w.applied(w.admin, w.member, other)
	own := enrol(other)
	w.applied(w.admin, w.member, other)
	w.want("another member's seed holds there alone", logIn(other, "sshd", own.recovery[0]) && !logIn(w.admin, "sshd", own.recovery[1]))
	w.want("the first still holds", logIn(w.admin, "sshd", first.recovery[0]))

	next := enrol(w.admin)
	w.applied(w.admin, w.member, other)
	for i, h := range []*Host{w.admin, w.member, other} {
		w.want("an administrator's ends both", !logIn(h, "sshd", first.recovery[1]) && !logIn(h, "sshd", own.recovery[1]) && logIn(h, "sshd", next.recovery[i]))
	}
	Must(w.admin.RemoveEnrollment(AsRoot, &pb.RemoveEnrollmentRequest{Account: "alice"}))
	w.applied(w.admin, w.member, other)
	w.want("a removal reaches every host", logIn(w.member, "sshd", "") && logIn(other, "sshd", ""))
}

func TestASeedFromBeforeJoiningOutlivesARollbackAndANewHubKey(t *testing.T) {
	w := newWorld(t, withCodes)
	w.hub.SaveDatabase()
	late := w.newHost(withCodes)
	f := enrol(late)
	w.applied(w.admin, w.member, w.join(late, false))
	w.want("it is the fleet's", logIn(w.member, "sshd", f.recovery[0]))
	w.eventually("its host hears of that", func() bool { return len(Must(view(late, "alice").Enrolment()).Recovery) == 9 })

	w.hub.RollBack()
	w.eventually("the rollback is noticed", func() bool {
		return late.Membership().GetRolledBack() != nil && w.member.Membership().GetRolledBack() != nil
	})
	w.applied(w.admin, w.member, late)
	Call(w.hub, func(ctx context.Context, c Client) (any, error) { return c.ReplaceKey(ctx, &pb.ReplaceKeyRequest{}) })
	w.eventually("it works again", func() bool { return logIn(w.member, "sshd", f.recovery[1]) })
	w.want("but no code twice", !logIn(w.member, "sshd", f.recovery[0]))

	Must(w.member.Leave(AsRoot, &pb.LeaveRequest{}))
	w.want("a host that has left asks for no code that it can't check", logIn(w.member, "sshd", ""))
}

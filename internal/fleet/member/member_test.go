package member_test

import (
	"bytes"
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/fleet/member"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
	"uwpolicy/test/testpostgres"
)

const day = 24 * time.Hour

var cluster *testpostgres.Cluster

func TestMain(m *testing.M) { os.Exit(testpostgres.Main(&cluster, m.Run)) }

// A world has a hub, an administrator's host and an ordinary member.
type world struct {
	t             *testing.T
	hub           *Hub
	admin, member *Host
	// stall keeps the hub from reading while it is locked.
	stall sync.RWMutex
}

func newWorld(t *testing.T, policy string) *world {
	t.Parallel()
	w := &world{t: t}
	w.hub = StartHub(t.TempDir(), Must(cluster.NewDatabase()), policy, nil, func(l net.Listener) net.Listener { return stallingListener{l, w} })
	t.Cleanup(func() { w.hub.Stop() })
	w.admin, w.member = w.join(w.newHost(policy), true), w.join(w.newHost(policy), false)
	return w
}

type stallingListener struct {
	net.Listener
	w *world
}

func (l stallingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return stallingConn{conn, l.w}, err
}

type stallingConn struct {
	net.Conn
	w *world
}

func (c stallingConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	c.w.stall.RLock()
	defer c.w.stall.RUnlock()
	return n, err
}

func (w *world) whileStalled(act func()) {
	w.stall.Lock()
	defer w.stall.Unlock()
	act()
}

func (w *world) newHost(policy string) *Host {
	h := StartHost(w.t.TempDir(), policy, "alice", "bob")
	w.t.Cleanup(func() { h.Stop() })
	return h
}

func (w *world) join(h *Host, administrator bool) *Host {
	Must(h.Join(AsRoot, &pb.JoinRequest{Token: w.hub.Invite(administrator)}))
	w.deliver(h)
	return h
}

func (w *world) eventually(what string, holds func() bool) {
	w.t.Helper()
	for started := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(started) > 2*time.Minute {
			w.t.Fatal("it never came true that", what)
		}
	}
}

func (w *world) deliver(hosts ...*Host) {
	w.t.Helper()
	for _, h := range hosts {
		w.eventually("the queue is delivered", func() bool {
			m := Must(h.GetMembership(AsRoot, nil))
			return m.GetQueued() == 0 && m.GetConnectedTo() != ""
		})
	}
}

func (w *world) want(what string, holds bool) {
	w.t.Helper()
	if !holds {
		w.t.Error("not so:", what)
	}
}

// view asks no hub.
func view(h *Host, name string) *ledger.Account {
	return Must(h.Ledger.View(AsRoot, Must(h.Host.Lookup(AsRoot, name))))
}

func locked(h *Host, name string) bool { return view(h, name).Record.Lockout.Main.Locked(h.Now()) }

func status(h *Host, name string) *pb.Status {
	return Must(h.GetStatus(AsRoot, &pb.GetStatusRequest{Account: name})).GetStatus()
}

func fail(h *Host, name string, times int) {
	for range times {
		h.Try(name, false)
	}
}

// passwd returns the refusal, or "".
func passwd(h *Host, old, next string) string {
	change := &pb.Change{Transaction: &pb.Transaction{Account: "alice", RealUid: new(uint32(1000))}, OldPassword: []byte(old), Password: []byte(next)}
	if checked := Must(h.CheckChange(AsRoot, &pb.CheckChangeRequest{Change: change})); !checked.GetAllowed() {
		return checked.GetMessage()
	}
	Must(h.CommitChange(AsRoot, &pb.CommitChangeRequest{Change: change}))
	return ""
}

func TestALoginLearnsTheCountFromTheHub(t *testing.T) {
	w := newWorld(t, "")
	fail(w.admin, "alice", 7)
	w.deliver(w.admin)
	w.want("a count is not pushed", view(w.member, "alice").Record.Lockout.Main.Failures == 0)
	w.eventually("the member has the count", func() bool { return status(w.member, "alice").GetFailures() == 7 })
	w.want("the right password gets in", w.member.Try("alice", true))
	w.deliver(w.member)
	w.want("that clears the fleet's count", w.hub.Status("alice").GetFailures() == 0)
}

func TestRootSystemAndExcludedAccountsStayLocal(t *testing.T) {
	w := newWorld(t, "[fleet]\naccounts = [\"a*\", \"root\", \"daemon\"]")
	for _, name := range []string{"root", "daemon", "bob", "alice"} {
		fail(w.admin, name, 14)
	}
	w.eventually("alice's lock arrives", func() bool { return locked(w.member, "alice") })
	for _, name := range []string{"root", "daemon", "bob"} {
		w.want(name+" is locked on one host only", locked(w.admin, name) && status(w.member, name).GetFailures() == 0)
	}
}

func TestAStalledHubHoldsUpOneLoginAndLosesNothing(t *testing.T) {
	w := newWorld(t, "")
	w.eventually("logins wait for the hub", w.member.Member.Waits)
	w.whileStalled(func() {
		w.want("a login goes on", w.member.Try("bob", true))
		w.want("the next would not wait", !w.member.Member.Waits())
		fail(w.member, "alice", 14)
		w.want("the host locks by itself", !w.member.Try("alice", true))
		w.member.Stop()
		w.member.Start()
	})
	w.eventually("the lock arrives", func() bool { return locked(w.admin, "alice") })
	w.deliver(w.member)
	w.want("each failure counts once", w.hub.Status("alice").GetFailures() == 14)
	w.eventually("logins wait again", w.member.Member.Waits)
}

func TestANewStateKeepsTheFailuresThatAreStillQueued(t *testing.T) {
	w := newWorld(t, "")
	fail(w.admin, "alice", 5)
	w.deliver(w.admin)
	w.whileStalled(func() {
		fail(w.member, "alice", 4)
		row := Must(w.admin.Ledger.Store.Shared(AsRoot, "alice"))
		w.want("the state is stored", w.member.Ledger.Store.Update(func(ctx context.Context, tx store.Queries) error { return tx.PutShared(ctx, row) }) == nil)
		w.want("the counts add up", view(w.member, "alice").Record.Lockout.Main.Failures == 9)
	})
	w.deliver(w.member)
	w.want("and stay so", view(w.member, "alice").Record.Lockout.Main.Failures == 9)
}

func TestALockThatOvertakesItsAcknowledgementCountsNoFailureTwice(t *testing.T) {
	w := newWorld(t, "")
	w.whileStalled(func() {
		fail(w.member, "alice", 14)
		notice, lock := &pb.SharedAccount{Account: "alice"}, view(w.member, "alice").Record.Lockout.Main
		lock.Until = lock.Until.Add(time.Hour) // so that the answer does not lengthen it
		(&link.Count{Tally: lock}).Put(notice)
		row := store.Shared{Account: "alice", State: Must(proto.Marshal(notice))}
		w.want("the notice is stored", w.member.Ledger.Store.Update(func(ctx context.Context, tx store.Queries) error { return tx.PutShared(ctx, row) }) == nil)
		w.want("the lock holds", !w.member.Try("alice", true))
	})
	w.deliver(w.member)
	w.want("each failure counts once", view(w.member, "alice").Record.Lockout.Main.Failures == 14)
	w.want("the lock still holds", locked(w.member, "alice"))
}

func TestWhatRootDoesOnAMemberOutlivesTheNextPush(t *testing.T) {
	w := newWorld(t, "")
	fail(w.admin, "alice", 14)
	Must(w.admin.Disable(AsRoot, &pb.DisableRequest{Account: "alice"}))
	w.eventually("the orders arrive", func() bool { return locked(w.member, "alice") && view(w.member, "alice").Disabled() })
	Must(w.member.Unlock(AsRoot, &pb.UnlockRequest{Account: "alice"}))
	Must(w.member.Enable(AsRoot, &pb.EnableRequest{Account: "alice"}))

	Must(w.admin.Attest(AsRoot, &pb.AttestRequest{Account: "alice", Duty: "training"}))
	w.eventually("another push arrives", func() bool { return len(view(w.member, "alice").Record.Attested) == 1 })
	w.want("alice gets in on the member", w.member.Try("alice", true))
	w.deliver(w.member)
	fleet := w.hub.Status("alice")
	w.want("the fleet's lock stands", fleet.GetLocked())
	w.want("the fleet shows the account as open there", !fleet.GetDisabled() && hasFinding(fleet, "still_open"))

	Must(w.admin.Disable(AsRoot, &pb.DisableRequest{Account: "alice"}))
	w.eventually("a new order acts again", func() bool { return view(w.member, "alice").Disabled() })
}

func TestALockLastsAsLongOnAHostWhoseClockIsWrong(t *testing.T) {
	w := newWorld(t, "")
	w.member.Skip(3 * time.Hour)
	fail(w.admin, "alice", 14)
	fail(w.member, "bob", 14)
	w.eventually("both locks cross", func() bool { return locked(w.member, "alice") && locked(w.admin, "bob") })
	w.admin.Skip(6 * time.Minute)
	w.member.Skip(6 * time.Minute)
	w.want("both lapse", !locked(w.member, "alice") && !locked(w.admin, "bob"))
}

func TestDormancyGoesByTheFleetsLastLogin(t *testing.T) {
	const policy = "[rules]\ndormant_after = \"90d\""
	w := newWorld(t, policy)
	// The hub believes no time in its own future, so this host starts in the past.
	idle := w.newHost(policy)
	idle.Skip(-80 * day)
	for _, name := range []string{"alice", "bob"} {
		w.want("the record is backdated", idle.Ledger.Update(AsRoot, view(idle, name).Identity, func(a *ledger.Account) error {
			a.Record.FirstSeen = a.Now
			return nil
		}) == nil)
	}
	w.join(idle, false)
	w.admin.Try("alice", true)
	w.deliver(w.admin)

	w.whileStalled(func() {
		idle.Skip(91 * day)
		w.want("a sweep disables nobody unconfirmed", idle.Ledger.Sweep(AsRoot) == nil && !view(idle, "bob").Disabled())
	})
	w.eventually("bob, who logs in nowhere, is disabled", func() bool { return view(idle, "bob").Disabled() })
	w.want("alice is not", idle.Ledger.Sweep(AsRoot) == nil && !view(idle, "alice").Disabled())
}

func TestHistoryAndCompromiseAreShared(t *testing.T) {
	const first, second, third, leaked = "gravel onion tuba mist", "walnut ferry cobalt lamp", "pickle summit radar wool", "Vole-anvil-Quince-tundra-2023"
	w := newWorld(t, "")
	// A slow answer lets a password pass, so each is tried until the hub refuses it.
	refused := func(h *Host, password, why string) {
		w.deliver(w.admin, w.member)
		change := &pb.Change{Transaction: &pb.Transaction{Account: "alice", RealUid: new(uint32(0))}, Password: []byte(password)}
		w.eventually(why, func() bool {
			return strings.Contains(Must(h.CheckChange(AsRoot, &pb.CheckChangeRequest{Change: change})).GetMessage(), why)
		})
	}
	w.want("a change", passwd(w.admin, first, second) == "")
	refused(w.member, first, "used before")
	w.want("the newest is set on the next host", passwd(w.member, first, second) == "")
	w.want("both hosts have one salt", bytes.Equal(Must(view(w.admin, "alice").History()).Salt, Must(view(w.member, "alice").History()).Salt))

	w.want("another change", passwd(w.member, second, leaked) == "")
	Must(w.admin.Expire(AsRoot, &pb.ExpireRequest{Accounts: []string{"alice"}, Compromised: true}))
	w.eventually("it expires on the member", func() bool { return status(w.member, "alice").GetPasswordExpired() })
	w.want("the forced change", passwd(w.member, leaked, third) == "")
	refused(w.admin, strings.Replace(leaked, "2023", "2031", 1), "compromised")
}

func TestALockedAccountMakesTheSameWorkForARightAndAWrongPassword(t *testing.T) {
	w := newWorld(t, "")
	fail(w.member, "alice", 14)
	w.deliver(w.member)
	w.member.Member.Close()
	queued := func() int { return len(Must(w.member.Ledger.Store.Outbox(AsRoot, 100))) }
	w.member.Try("alice", true)
	right := queued()
	w.member.Try("alice", false)
	w.want("each queues as much", right > 0 && queued() == 2*right)
}

func TestAFloodPushesNoOrderOutOfTheQueue(t *testing.T) {
	w := newWorld(t, "")
	w.admin.Member.Close()
	Must(w.admin.Disable(AsRoot, &pb.DisableRequest{Account: "bob"}))
	fail(w.admin, "alice", 100)
	w.want("the queue is trimmed", member.TrimQueue(AsRoot, w.admin.Ledger, 20, 20) == nil)
	w.want("it is within its bound", len(Must(w.admin.Ledger.Store.Outbox(AsRoot, 1000))) < 50)
	w.admin.Stop()
	w.admin.Start()
	w.eventually("the order and the lock arrive", func() bool { return view(w.member, "bob").Disabled() && locked(w.member, "alice") })
}

func TestACertificateRenewsItself(t *testing.T) {
	w := newWorld(t, "")
	read := func() []byte {
		return Must(link.ReadIdentity(filepath.Join(w.member.Ledger.State, link.MemberFile))).Certificate
	}
	before := read()
	w.member.Stop()
	w.member.Skip(31 * day)
	w.member.Start()
	w.eventually("there is a new certificate", func() bool { return !bytes.Equal(read(), before) })
	w.member.Stop()
	w.member.Start()
	fail(w.member, "alice", 1)
	w.deliver(w.member)
	w.want("the hub takes it", w.hub.Status("alice").GetFailures() == 1)
}

func TestJoiningMergesAndLeavingNeedsAHubOrForce(t *testing.T) {
	w := newWorld(t, "")
	late := w.newHost("")
	fail(late, "alice", 10)
	Must(late.Disable(AsRoot, &pb.DisableRequest{Account: "bob"}))
	fail(w.member, "alice", 4)
	w.join(late, true)
	w.eventually("its count and its order arrive", func() bool { return locked(w.member, "alice") && view(w.member, "bob").Disabled() })

	token := w.hub.Invite(false)
	w.hub.Stop()
	_, err := w.member.Leave(AsRoot, &pb.LeaveRequest{})
	w.want("leaving is refused", err != nil && strings.Contains(err.Error(), "--force"))
	Must(w.member.Leave(AsRoot, &pb.LeaveRequest{Force: true}))
	w.want("its accounts stay as they stand", locked(w.member, "alice") && view(w.member, "bob").Disabled())

	_, err = w.member.Join(AsRoot, &pb.JoinRequest{Token: token})
	w.want("joining names the cause", err != nil && strings.Contains(err.Error(), "connection refused"))
	fail(w.member, "alice", 1)
	w.want("and leaves the host on its own", !Must(w.member.GetMembership(AsRoot, nil)).GetJoined() && len(Must(w.member.Ledger.Store.Outbox(AsRoot, 1))) == 0)
}

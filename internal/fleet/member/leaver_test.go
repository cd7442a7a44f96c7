package member_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

func TestADepartureShutsTheAccountsThatThePersonOwnsOnAMember(t *testing.T) {
	for _, forCause := range []bool{true, false} {
		t.Run(fmt.Sprint("for cause ", forCause), func(t *testing.T) {
			w := newWorld(t, "")
			// Root has no password here, so alice-adm is the last administrator.
			h := StartHost(t.TempDir(), "[classes]\nprivileged = [\"alice-adm\"]", "alice", "bob", "alice-adm", "svc-db")
			t.Cleanup(func() { h.Stop() })
			var ended sync.Map
			h.EndSessions = func(_ context.Context, uid uint32) (int, error) {
				ended.Store(uid, true)
				return 1, nil
			}
			sessionsEnded := func(name string) bool {
				_, found := ended.Load(view(h, name).UID)
				return found
			}
			h.Member.Close()
			h.Member = h.OpenFleet(h.Ledger)
			Must(h.ImportAccounts(AsRoot, &pb.ImportAccountsRequest{Accounts: []*pb.AccountFacts{
				{Account: "alice-adm", Owner: new("alice")}, {Account: "svc-db", Owner: new("alice")},
			}}))
			w.join(h, false)
			// News is applied in order, so all before bob's dismissal is done once his sessions end.
			catchUp := func() {
				w.deliver(w.admin)
				ended.Delete(view(h, "bob").UID)
				Must(w.admin.Depart(AsRoot, &pb.DepartRequest{Account: "bob", ForCause: true}))
				w.eventually("bob's sessions end", func() bool { return sessionsEnded("bob") })
			}

			Must(w.admin.Depart(AsRoot, &pb.DepartRequest{Account: "alice", ForCause: forCause}))
			catchUp()
			w.eventually("her other account is shut", func() bool {
				return view(h, "alice-adm").Disabled() && (!forCause || sessionsEnded("alice-adm"))
			})
			w.want("sessions end only for cause", sessionsEnded("alice") == forCause && sessionsEnded("alice-adm") == forCause)
			w.want("her service runs on", !view(h, "svc-db").Disabled() && !sessionsEnded("svc-db"))

			Must(h.Enable(AsRoot, &pb.EnableRequest{Account: "alice-adm"}))
			Must(w.admin.Attest(AsRoot, &pb.AttestRequest{Account: "alice", Duty: "training"}))
			catchUp()
			w.want("enabling it outlives the next push", !view(h, "alice-adm").Disabled())
		})
	}
}

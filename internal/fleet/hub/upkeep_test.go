package hub_test

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
)

func count(t *testing.T, url, query string) (n int) {
	conn := Must(pgx.Connect(t.Context(), url))
	defer conn.Close(t.Context())
	if err := conn.QueryRow(t.Context(), query).Scan(&n); err != nil {
		t.Fatal(err)
	}
	return n
}

func TestInitOnAWorkingHubRefusesAnEmptyDatabase(t *testing.T) {
	h, empty := startHub(t, "", nil), Must(cluster.NewDatabase())
	settings := func() string { return string(Must(os.ReadFile(filepath.Join(h.Folder, "hub.json")))) }
	before := settings()
	err := h.Init(empty, nil)
	want(t, "it is refused", err != nil && strings.Contains(err.Error(), "cut off all of its hosts"), true)
	want(t, "a further hub is refused too", (&Hub{Folder: t.TempDir(), Address: "hub2"}).Init(empty, h) != nil, true)
	want(t, "the settings", settings(), before)
	want(t, "tables in the empty database", count(t, empty, "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"), 0)
}

func TestHubsWorkBehindPgBouncerAndLeaveNothingOnASession(t *testing.T) {
	t.Parallel()
	direct := Must(cluster.NewDatabase())
	url, stop, err := cluster.Pool(direct)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	one := StartHub(t.TempDir(), url, "standards = []", nil, nil)
	t.Cleanup(func() { one.Stop() })
	one.Stop()
	one.Start()
	two := startHub(t, "standards = []", one)

	stream := Must(dial(t, one.Enrol("watcher", false), two).Watch(t.Context(), &pb.WatchRequest{}))
	var sending sync.WaitGroup
	for _, h := range []*Hub{one, two, one, two} {
		c := dial(t, one.Enrol("host", false), h)
		sending.Go(func() {
			for sequence := range int64(10) {
				c.send(1+sequence, failures("alice", 1))
			}
		})
	}
	sending.Wait()
	want(t, "failures", two.Status("alice").GetFailures(), 40)
	one.Order("alice", true)
	for len(Must(stream.Recv()).GetAccounts()) == 0 {
	}
	want(t, "advisory locks", count(t, direct, "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database WHERE locktype = 'advisory' AND datname = current_database()"), 0)
	for range 4 {
		conn := Must(pgx.Connect(t.Context(), url+"&default_query_exec_mode=simple_protocol"))
		var left int
		err := conn.QueryRow(t.Context(), `SELECT (SELECT count(*) FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')) +
			(SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_listening_channels())`).Scan(&left)
		want(t, "what is left on a pooled session", err == nil && left == 0, true)
		_ = conn.Close(t.Context())
	}
}

func TestAnEntryThatIsNotUnderstoodIsNotAcknowledged(t *testing.T) {
	h := startHub(t, "", nil)
	future := protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)
	newKind, newPart := &pb.Entry{Account: "alice"}, order("alice", &pb.Order{Enable: true})
	newKind.ProtoReflect().SetUnknown(future)
	newPart.GetOrder().ProtoReflect().SetUnknown(future)
	for i, entry := range []*pb.Entry{newKind, newPart} {
		c := dial(t, h.Enrol("newer", true), h)
		request := &pb.ExchangeRequest{Entries: []*pb.Entry{failures("alice", 1), entry, failures("alice", 1)}, Accounts: []string{"alice"}}
		for sequence, entry := range request.GetEntries() {
			entry.Sequence = int64(1 + sequence)
		}
		want(t, "to a host that would take any reply for a yes", code(c.Exchange(t.Context(), request)), codes.Unimplemented)
		request.Sender = &pb.Sender{Run: 1}
		reply := Must(c.Exchange(t.Context(), request))
		want(t, "the objection", reply.GetObjection(), pb.ExchangeResponse_OBJECTION_NOT_UNDERSTOOD)
		want(t, "the last entry that is taken", reply.GetApplied(), 1)
		want(t, "failures", int(reply.GetAccounts()[0].GetFailures()), 1+i)
	}
}

func TestOnlySealedOrdersAreTakenBack(t *testing.T) {
	h := startHub(t, "", nil)
	admin, member := dial(t, h.Enrol("admin", true), h), dial(t, h.Enrol("member", false), h)
	earlier := admin.send(1, order("alice", &pb.Order{Enable: true}))
	changed := admin.send(2, order("alice", &pb.Order{Disable: "administrator"}))
	changed.Disabled, changed.AccessOrdered = "", timestamppb.New(time.Now().Add(time.Hour))
	Must(member.Restore(t.Context(), &pb.RestoreRequest{Accounts: []*pb.SharedAccount{earlier, changed}}))
	absurd := &pb.ExchangeRequest{Sender: &pb.Sender{Run: 1, Witnesses: []int64{math.MaxInt64}}}
	want(t, "a version that no hub gave", code(member.Exchange(t.Context(), absurd)), codes.InvalidArgument)
	want(t, "it stays disabled", member.send(1).GetDisabled(), "administrator")
}

func TestAnInvitationIsListedUntilItIsWithdrawn(t *testing.T) {
	h, ctx := startHub(t, "", nil), t.Context()
	operator, token := dial(t, h.Operator, h), h.Invite(true)
	h.Invite(false)
	open := func() []*pb.ListInvitationsResponse_Invitation {
		return Must(operator.ListInvitations(ctx, &pb.ListInvitationsRequest{})).GetInvitations()
	}
	withdraw := func(which string) codes.Code {
		return code(operator.WithdrawInvitation(ctx, &pb.WithdrawInvitationRequest{Invitation: which}))
	}
	want(t, "open", len(open()), 2)
	want(t, "no ID", withdraw(""), codes.InvalidArgument)
	want(t, "by its token", withdraw(token), codes.OK)
	want(t, "again", withdraw(token), codes.NotFound)
	want(t, "by its ID", withdraw(strings.ToUpper(open()[0].GetId())), codes.OK)
	want(t, "open afterwards", len(open()), 0)
	_, err := operator.Enroll(ctx, &pb.EnrollRequest{Secret: Must(link.ParseToken(token)).GetSecret()})
	want(t, "joining names the cause", err != nil && strings.Contains(err.Error(), "withdrawn"), true)
}

func TestTheKeyAndTheOperatorAreReplacedAndHostsStay(t *testing.T) {
	one, ctx := startHub(t, "", nil), t.Context()
	two := startHub(t, "", one)
	id := one.Enrol("member", false)
	member := dial(t, id, one)
	digest := &pb.PasswordDigest{Salt: make([]byte, 16), Sum: []byte("sum")}
	member.send(1, &pb.Entry{Account: "alice", What: &pb.Entry_DeadPasswords{DeadPasswords: &pb.DeadPasswords{
		Passwords: []*pb.DeadPasswords_Password{{Digest: digest, Compromised: true}},
	}}})
	works := func(operator link.Identity) bool {
		return code(dial(t, operator, one).ListInvitations(ctx, &pb.ListInvitationsRequest{})) == codes.OK
	}
	Must(dial(t, one.Operator, one).ReplaceOperator(ctx, &pb.ReplaceOperatorRequest{}))
	want(t, "the old certificates", works(one.Operator) || works(two.Operator), false)
	one.ReadOperator()
	for two.ReadOperator(); !works(two.Operator); two.ReadOperator() {
		time.Sleep(20 * time.Millisecond)
	}

	key := func(file string) string { return string(Must(os.ReadFile(filepath.Join(one.Folder, file)))) }
	before := key(hub.KeyFile)
	want(t, "from a host that is no hub's", code(dial(t, one.Enrol("admin", true), one).ReplaceKey(ctx, &pb.ReplaceKeyRequest{})), codes.PermissionDenied)
	others := Must(dial(t, one.Operator, one).ReplaceKey(ctx, &pb.ReplaceKeyRequest{})).GetOtherHubs()
	want(t, "the other hubs", strings.Join(others, ","), two.Address)
	want(t, "the key is new, and the old one kept", key(hub.KeyFile) != before && key(hub.OldKeyFile) == before, true)
	want(t, "the other hub's operator", works(two.Operator), false)
	want(t, "the other hub", code(dial(t, id, two).Exchange(ctx, &pb.ExchangeRequest{})), codes.Unavailable)

	two.Stop()
	want(t, "its old key", two.Init(two.DatabaseURL, nil) != nil, true)
	want(t, "the new key", two.Init(two.DatabaseURL, one), nil)
	two.Start()
	for _, h := range []*Hub{one, two} {
		query := &pb.CheckHistoryRequest{Account: "alice", Passwords: []*pb.PasswordDigest{digest}}
		want(t, "the host and the history stay", Must(dial(t, id, h).CheckHistory(ctx, query)).GetCompromised(), true)
	}
}

func TestARosterSetsEndDatesForAllOrNone(t *testing.T) {
	h := startHub(t, "", nil)
	admin := dial(t, h.Enrol("admin", true), h)
	admin.send(1, failures("alice", 1))
	past := timestamppb.New(time.Now().Add(-time.Hour))
	request := &pb.ImportAccountsRequest{Accounts: []*pb.AccountFacts{{Account: "ALICE", Ends: past}, {Account: "nobody-here", Ends: past, Origin: "line 3"}}}
	send := func() (*pb.ImportAccountsResponse, error) {
		return pb.NewAccountServiceClient(admin.conn).ImportAccounts(context.Background(), request)
	}
	_, err := send()
	want(t, "an unknown name", err != nil && strings.Contains(err.Error(), "line 3"), true)
	request.SkipUnknown, request.DryRun = true, true
	want(t, "a dry run", Must(send()).GetDisabledAtOnce().GetCount() == 1 && admin.send(2).GetEnding() == nil, true)
	request.DryRun = false
	want(t, "the import", Must(send()).GetSkipped().GetCount() == 1 && admin.send(2).GetEnding() != nil, true)
	want(t, "changes when it is repeated", Must(send()).GetChanged(), 0)
}

func TestOnlyAnAdministratorsHostMovesRanksOnAndOnlyWithinReason(t *testing.T) {
	h := startHub(t, "", nil)
	tomorrow := time.Now().Add(24 * time.Hour)
	moved := func(administrator bool, rank int64) bool {
		seed := &pb.SecondFactor{Id: link.FactorID("seed"), Seed: "seed"}
		c := dial(t, h.Enrol("host", administrator), h)
		Must(c.Exchange(t.Context(), &pb.ExchangeRequest{Sender: &pb.Sender{Run: 1, Rank: rank}, Entries: []*pb.Entry{{
			Sequence: 1, Account: "alice", Rank: rank, SeenRank: rank, Seen: timestamppb.New(time.UnixMicro(rank)), What: &pb.Entry_SecondFactor{SecondFactor: seed},
		}}}))
		return Must(c.Exchange(t.Context(), &pb.ExchangeRequest{})).GetRank() >= tomorrow.UnixMicro()
	}
	want(t, "an ordinary member", moved(false, tomorrow.UnixMicro()), false)
	want(t, "a rank that no hub gave", moved(true, math.MaxInt64), false)
	want(t, "an administrator's host", moved(true, tomorrow.UnixMicro()), true)
}

func TestANewFleetTakesNothingFromTheMemoryOfTheLast(t *testing.T) {
	old := startHub(t, "", nil)
	dial(t, old.Enrol("host", true), old).send(1, order("alice", &pb.Order{Enable: true}))
	old.Order("alice", true)
	old.Stop()

	// A hub writes its memory as it stops, which can be after the new fleet was founded in its folder.
	h := StartHub(t.TempDir(), Must(cluster.NewDatabase()), "", nil, nil)
	t.Cleanup(func() { h.Stop() })
	h.Stop()
	want(t, "the memory is there", os.Rename(filepath.Join(old.Folder, "memory.json"), filepath.Join(h.Folder, "memory.json")), nil)
	h.Start()
	want(t, "alarms", len(h.Events("database_rolled_back")), 0)
}

func TestAHostThatARollbackForgetsIsNotToldToLeave(t *testing.T) {
	h := startHub(t, "", nil)
	h.SaveDatabase()
	c := dial(t, h.Enrol("late", false), h)
	h.RollBack()
	want(t, "its stream", code(Must(c.Watch(t.Context(), &pb.WatchRequest{Run: 1})).Recv()), codes.Aborted)
	want(t, "what it gives back", code(c.Restore(t.Context(), &pb.RestoreRequest{})), codes.Aborted)
	want(t, "its next greeting", code(c.Exchange(t.Context(), &pb.ExchangeRequest{Sender: &pb.Sender{Run: 1}})), codes.OK)
}

package hub_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
	. "uwpolicy/test/testfleet" //nolint:staticcheck // a test's own vocabulary
	"uwpolicy/test/testpostgres"
)

var cluster *testpostgres.Cluster

func TestMain(m *testing.M) { os.Exit(testpostgres.Main(&cluster, m.Run)) }

func startHub(t *testing.T, policy string, first *Hub) *Hub {
	var url string
	if first == nil {
		t.Parallel()
		url = Must(cluster.NewDatabase())
	} else {
		url = first.DatabaseURL
	}
	h := StartHub(t.TempDir(), url, policy, first, nil)
	t.Cleanup(func() { h.Stop() })
	return h
}

type client struct {
	pb.HubServiceClient
	t    *testing.T
	conn *grpc.ClientConn
}

func dial(t *testing.T, id link.Identity, h *Hub) client {
	conn := Must(id.Dial(h.Address))
	t.Cleanup(func() { _ = conn.Close() })
	return client{pb.NewHubServiceClient(conn), t, conn}
}

// send numbers the entries from a sequence on, and returns alice's state.
func (c client) send(sequence int64, entries ...*pb.Entry) *pb.SharedAccount {
	for i, entry := range entries {
		entry.Sequence, entry.Time = sequence+int64(i), timestamppb.Now()
	}
	return Must(c.Exchange(c.t.Context(), &pb.ExchangeRequest{Now: timestamppb.Now(), Entries: entries, Accounts: []string{"alice"}})).GetAccounts()[0]
}

func failures(account string, count uint32) *pb.Entry {
	return &pb.Entry{Account: account, What: &pb.Entry_Failures{Failures: &pb.Failures{Count: count}}}
}

func order(account string, order *pb.Order) *pb.Entry {
	return &pb.Entry{Account: account, What: &pb.Entry_Order{Order: order}}
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

func code[T any](_ T, err error) codes.Code { return status.Code(err) }

func TestAnEntrySentToTwoHubsAtOnceCountsOnce(t *testing.T) {
	const policy, hosts, entries = "standards = []", 4, 20
	one := startHub(t, policy, nil)
	two := startHub(t, policy, one)
	var sending sync.WaitGroup
	for range hosts {
		id := one.Enrol("host", false)
		for _, c := range []client{dial(t, id, one), dial(t, id, two)} {
			sending.Go(func() {
				for sequence := range int64(entries) {
					c.send(1+sequence, failures("alice", 1))
				}
			})
		}
	}
	sending.Wait()
	want(t, "failures", two.Status("alice").GetFailures(), hosts*entries)
}

func TestAnOrdinaryMemberGivesNoOrderAndReadsNoRecord(t *testing.T) {
	h := startHub(t, "", nil)
	member, ctx := dial(t, h.Enrol("member", false), h), t.Context()
	state := member.send(1, failures("alice", 14), order("alice", &pb.Order{Unlock: true, Disable: "administrator", Compromised: true}),
		&pb.Entry{Account: "alice", What: &pb.Entry_Success{Success: &pb.Success{}}})
	want(t, "locked, and nothing else", state.GetLockedAt() != nil && state.GetDisabled() == "" && state.GetCompromised() == nil, true)

	accounts := pb.NewAccountServiceClient(member.conn)
	for call, got := range map[string]codes.Code{
		"status":   code(accounts.GetStatus(ctx, &pb.GetStatusRequest{Account: "alice"})),
		"unlock":   code(accounts.Unlock(ctx, &pb.UnlockRequest{Account: "alice"})),
		"accounts": code(Must(accounts.ListAccounts(ctx, &pb.ListAccountsRequest{})).Recv()),
		"audit":    code(Must(pb.NewAuditServiceClient(member.conn).ListEvents(ctx, &pb.ListEventsRequest{})).Recv()),
		"invite":   code(member.Invite(ctx, &pb.InviteRequest{})),
		"revoke":   code(member.Revoke(ctx, &pb.RevokeRequest{Host: "member"})),
	} {
		want(t, call, got, codes.PermissionDenied)
	}
	state = dial(t, h.Enrol("admin", true), h).send(1, order("alice", &pb.Order{Unlock: true}))
	want(t, "an administrator's unlock", state.GetLockedAt() == nil, true)
}

func TestAnUnusableEntryBlocksNoOther(t *testing.T) {
	h := startHub(t, "", nil)
	event := &pb.Event{Event: "failure", Account: "a\x00b", Detail: strings.Repeat("é", 5000)}
	state := dial(t, h.Enrol("a\x00b", false), h).send(1, &pb.Entry{}, failures("root", 14), failures("a\x00b", 1), &pb.Entry{Account: "alice"},
		&pb.Entry{What: &pb.Entry_Event{Event: event}}, &pb.Entry{What: &pb.Entry_Event{Event: &pb.Event{Event: "\x00"}}}, failures("alice", 1))
	want(t, "failures", state.GetFailures(), 1)
	_, err := pb.NewAccountServiceClient(dial(t, h.Operator, h).conn).GetStatus(t.Context(), &pb.GetStatusRequest{Account: "root"})
	want(t, "root is never shared", status.Code(err), codes.NotFound)
}

func TestStrangersAndOtherProtocolsAreRefused(t *testing.T) {
	h, ctx := startHub(t, "", nil), t.Context()
	id, ask := h.Enrol("member", false), &pb.ExchangeRequest{Accounts: []string{"alice"}}

	anonymous := Must(link.Dial(h.Address, id.Authority, nil))
	defer anonymous.Close()
	want(t, "no certificate", code(pb.NewHubServiceClient(anonymous).Exchange(ctx, ask)), codes.Unauthenticated)
	want(t, "a made-up token", code(pb.NewHubServiceClient(anonymous).Enroll(ctx, &pb.EnrollRequest{Secret: []byte("guess")})), codes.Unauthenticated)

	other := StartHub(t.TempDir(), Must(cluster.NewDatabase()), "", nil, nil)
	defer other.Stop()
	foreign := other.Enrol("member", true)
	want(t, "another fleet's hub", code(dial(t, foreign, h).Exchange(ctx, ask)), codes.Unavailable)
	foreign.Authority = id.Authority
	want(t, "another fleet's host", code(dial(t, foreign, h).Exchange(ctx, ask)) != codes.OK, true)

	trust := &tls.Config{ServerName: link.ServerName, RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{*Must(id.Pair())}}
	trust.RootCAs.AddCert(Must(x509.ParseCertificate(id.Authority)))
	newer := Must(grpc.NewClient("passthrough:///"+h.Address, grpc.WithTransportCredentials(credentials.NewTLS(trust)), grpc.WithNoProxy()))
	defer newer.Close()
	_, err := pb.NewHubServiceClient(newer).Exchange(metadata.AppendToOutgoingContext(ctx, link.ProtocolHeader, "2"), ask)
	want(t, fmt.Sprint(err), strings.Contains(fmt.Sprint(err), "install the same version"), true)

	_, err = Must(id.Pair()).Leaf.Verify(x509.VerifyOptions{Roots: trust.RootCAs, DNSName: link.ServerName})
	want(t, "a member's certificate can serve as a hub's", err == nil, false)
}

func TestWatchCatchesUpThenFollowsAnotherHubUntilRevoked(t *testing.T) {
	const missed = 1200
	one := startHub(t, "", nil)
	two := startHub(t, "", one)
	admin, member := dial(t, one.Enrol("admin", true), one), dial(t, one.Enrol("member", false), two)
	for i := range missed / 600 {
		var orders []*pb.Entry
		for j := range 600 {
			orders = append(orders, order(fmt.Sprint("user", i*600+j), &pb.Order{Disable: "administrator"}))
		}
		admin.send(int64(1+i*600), orders...)
	}
	admin.send(missed+1, failures("alice", 3), &pb.Entry{Account: "alice", What: &pb.Entry_Sighting{Sighting: &pb.Sighting{LastLogin: timestamppb.Now()}}})

	stream, heard := Must(member.Watch(t.Context(), &pb.WatchRequest{})), map[string]*pb.SharedAccount{}
	hear := func(count int) {
		for len(heard) < count {
			for _, notice := range Must(stream.Recv()).GetAccounts() {
				heard[notice.GetAccount()] = notice
			}
		}
	}
	hear(missed)
	want(t, "a mere count is no news", heard["alice"], nil)
	admin.send(missed+3, order("alice", &pb.Order{Disable: "administrator"}))
	hear(missed + 1)
	want(t, "a notice holds no count and no login", heard["alice"].GetFailures() == 0 && heard["alice"].GetLastLogin() == nil, true)

	Must(admin.Revoke(t.Context(), &pb.RevokeRequest{Host: "Member"}))
	var err error
	for err == nil {
		_, err = stream.Recv()
	}
	want(t, "the live stream", status.Code(err), codes.Unauthenticated)
	want(t, "a new call", code(member.Exchange(t.Context(), &pb.ExchangeRequest{})), codes.Unauthenticated)
	want(t, "a renewal", code(member.Renew(t.Context(), &pb.RenewRequest{})), codes.Unauthenticated)
}

func TestHistoryGivesLimitedAnswersAndTheDatabaseHoldsNoDigest(t *testing.T) {
	h, ctx := startHub(t, "", nil), t.Context()
	one, two := dial(t, h.Enrol("one", false), h), dial(t, h.Enrol("two", false), h)
	salt := Must(one.ListSalts(ctx, &pb.ListSaltsRequest{Account: "alice"})).GetSalt()
	digest := func(n int) *pb.PasswordDigest {
		return &pb.PasswordDigest{Salt: salt, Sum: fmt.Appendf(nil, "the digest of password number %03d", n)}
	}
	dead := &pb.DeadPasswords{}
	for n := 1; n <= 5; n++ {
		dead.Passwords = append(dead.Passwords, &pb.DeadPasswords_Password{Digest: digest(n), Retired: timestamppb.New(time.Now().Add(time.Duration(-n) * time.Hour))})
	}
	for _, c := range []client{one, two} {
		c.send(1, &pb.Entry{Account: "alice", What: &pb.Entry_DeadPasswords{DeadPasswords: dead}})
	}
	ask := func(c client, account string, digests ...*pb.PasswordDigest) (*pb.CheckHistoryResponse, error) {
		return c.CheckHistory(ctx, &pb.CheckHistoryRequest{Account: account, Rules: &pb.HistoryRules{History: 4}, Passwords: digests})
	}
	for n := range 6 {
		want(t, fmt.Sprint("the password at place ", n), Must(ask(two, "alice", digest(n))).GetRecent(), n >= 1 && n < 4)
	}
	want(t, "two guesses in one query", Must(ask(two, "alice", digest(1), digest(0))).GetRecent(), false)

	asked := 0
	for ; asked < 1000 && code(ask(one, "alice", digest(0))) == codes.OK; asked++ {
	}
	want(t, fmt.Sprint(asked, " queries are limited"), asked >= 60 && asked < 70, true)
	want(t, "another account", code(ask(one, "bob")), codes.OK)
	want(t, "another host", code(ask(two, "alice")), codes.OK)

	dump := Must(cluster.Dump(h.DatabaseURL))
	want(t, "the dump has the account", bytes.Contains(dump, []byte("alice")), true)
	for _, secret := range [][]byte{digest(1).GetSum(), salt} {
		encoded := []byte(base64.StdEncoding.EncodeToString(secret))
		for _, spelling := range [][]byte{secret, encoded, []byte(hex.EncodeToString(secret)), []byte(hex.EncodeToString(encoded))} {
			want(t, "the dump has a digest or a salt", bytes.Contains(dump, spelling), false)
		}
	}
}

func TestALaterDepartureSaysThatTheAccountStaysDisabled(t *testing.T) {
	h := startHub(t, "", nil)
	admin := dial(t, h.Enrol("admin", true), h)
	staysDisabled := func() int {
		request := &pb.DepartRequest{Account: "alice", On: timestamppb.New(time.Now().AddDate(0, 0, 30))}
		return len(Must(pb.NewAccountServiceClient(admin.conn).Depart(t.Context(), request)).GetStillDisabled())
	}
	admin.send(1, failures("alice", 1))
	want(t, "while it is open", staysDisabled(), 0)
	admin.send(2, order("alice", &pb.Order{Disable: "administrator"}))
	want(t, "once it is disabled", staysDisabled(), 1)
}

func TestAnOrderThatIsDatedEarlyWinsOnlyIfItsHostHadHeardOfTheLast(t *testing.T) {
	h := startHub(t, "", nil)
	enabled := dial(t, h.Enrol("first", true), h).send(1, order("alice", &pb.Order{Enable: true}))
	early := time.Now().Add(-time.Hour)
	wins := func(seen *timestamppb.Timestamp, seenRank int64) bool {
		entry := order("alice", &pb.Order{Disable: "administrator"})
		entry.FleetTime, entry.Rank, entry.Seen, entry.SeenRank = timestamppb.New(early), early.UnixMicro(), seen, seenRank
		return dial(t, h.Enrol("other", true), h).send(1, entry).GetDisabled() != ""
	}
	want(t, "having heard of none", wins(nil, 0), false)
	want(t, "having heard of its rank", wins(nil, link.Rank(enabled, link.KindAccess)), true)

	enabled = dial(t, h.Enrol("again", true), h).send(1, order("alice", &pb.Order{Enable: true}))
	want(t, "it is enabled again", enabled.GetDisabled(), "")
	want(t, "having heard of a later stamp", wins(timestamppb.Now(), 0), true)
}

package hub

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/base/version"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// operatorID is the name in the certificate of the commands on a hub's host.
const operatorID = "operator"

// longestText bounds what a host can put in one field of an event.
const longestText = 1024

// openToMembers are the methods that an ordinary member may use.
var openToMembers = map[string]bool{
	pb.HubService_Renew_FullMethodName:        true,
	pb.HubService_Withdraw_FullMethodName:     true,
	pb.HubService_Watch_FullMethodName:        true,
	pb.HubService_ListSalts_FullMethodName:    true,
	pb.HubService_CheckHistory_FullMethodName: true,
	pb.HubService_CheckCode_FullMethodName:    true,
	pb.HubService_Restore_FullMethodName:      true,
}

// checkThemselves are the methods that judge the caller within their own transaction.
var checkThemselves = map[string]bool{
	pb.HubService_Enroll_FullMethodName:   true,
	pb.HubService_Exchange_FullMethodName: true,
}

var (
	errStranger = status.Error(codes.Unauthenticated, "the hub does not know this host; run `uwpolicy leave`, and join again")
	errRevoked  = status.Error(codes.Unauthenticated, "this host was revoked; run `uwpolicy leave`, and join again")
	errReplaced = status.Error(codes.Unauthenticated, "this operator's certificate was replaced; a running hub writes its host a new one")

	errNotUnderstood = status.Error(codes.Unimplemented, "the hub is older than this host, and does not understand its next entry; upgrade the hub")
)

// admit turns a call away before its message is read.
func (h *Hub) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	if spoken := strings.Join(info.Header.Get(link.ProtocolHeader), ","); spoken != link.Protocol {
		return ctx, status.Errorf(codes.Unimplemented, "this host speaks protocol %.20q, and the hub (version %s) speaks %q; install the same version on both",
			spoken, version.Number, link.Protocol)
	}
	switch {
	case callerID(ctx) != "":
		return ctx, nil
	case info.FullMethodName != pb.HubService_Enroll_FullMethodName:
		return ctx, errStranger
	// Anyone can try to enrol, which must leave the database to the members.
	case !h.enrolments.Allow():
		return ctx, status.Error(codes.ResourceExhausted, "too many hosts are joining at once; try again")
	default:
		return ctx, nil
	}
}

// callerCertificate is empty if the caller showed none.
func callerCertificate(ctx context.Context) *x509.Certificate {
	if caller, found := peer.FromContext(ctx); found {
		if tlsInfo, secure := caller.AuthInfo.(credentials.TLSInfo); secure && len(tlsInfo.State.VerifiedChains) > 0 {
			return tlsInfo.State.VerifiedChains[0][0]
		}
	}
	return &x509.Certificate{}
}

func callerID(ctx context.Context) string { return callerCertificate(ctx).Subject.CommonName }

func certifiedAt(ctx context.Context) time.Time {
	return callerCertificate(ctx).NotBefore.Add(clockSlack)
}

func inGoodStanding(host *store.Host, err error) (*store.Host, error) {
	switch {
	case err != nil:
		return nil, err
	// No host is ever deleted, and its next exchange readmits it.
	case host == nil:
		return nil, errRolledBack
	case !host.Revoked.IsZero():
		return nil, errRevoked
	default:
		return host, nil
	}
}

func (h *Hub) caller(ctx context.Context) (*store.Host, error) {
	id := callerID(ctx)
	if id == operatorID {
		b, err := h.survey(ctx, h.db.Queries, store.SurveyOf{})
		if err != nil || callerCertificate(ctx).Subject.SerialNumber != b.Operator {
			return nil, cmp.Or(err, errReplaced)
		}
		name, err := os.Hostname()
		return &store.Host{ID: id, Name: name, Administrator: true}, err
	}
	return inGoodStanding(h.db.Host(ctx, id))
}

// guard stands before every handler. An error that a handler gives no code is
// the database's, and only the hub's journal has its details.
func (h *Hub) guard(ctx context.Context, method string, handle func() error) (err error) {
	if err = h.authorise(ctx, method); err == nil {
		err = handle()
	}
	if _, coded := status.FromError(err); coded {
		return err
	}
	if errors.Is(err, errOtherKey) {
		return status.Error(codes.Unavailable, err.Error())
	}
	if ctx.Err() == nil {
		h.counters.faults.Add(1)
		h.faults.Do(func() { slog.Error("the database failed a call", "method", method, "error", err) })
	}
	return errDatabase
}

var errDatabase = status.Error(codes.Unavailable, "the hub can't use its database; see the journal of uwpolicy-hub.service")

func (h *Hub) authorise(ctx context.Context, method string) error {
	if checkThemselves[method] {
		return nil
	}
	host, err := h.caller(ctx)
	if err == nil && !host.Administrator && !openToMembers[method] {
		return status.Error(codes.PermissionDenied, "only a hub's host, or one invited with --admin, may do this for the fleet")
	}
	return err
}

// commandEvent starts an event that an administrator's command causes.
func (h *Hub) commandEvent(ctx context.Context, name string) (store.Event, error) {
	host, err := h.caller(ctx)
	if err != nil {
		return store.Event{}, err
	}
	actor := cmp.Or(clean(strings.Join(metadata.ValueFromIncomingContext(ctx, socket.SudoUserHeader), "")), "root")
	return store.Event{Time: h.now(), Event: name, Host: host.Name, Origin: store.Origin{Actor: actor}}, nil
}

// clean makes a host's text fit to store.
func clean(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text[:min(len(text), longestText)], "\x00", ""), "")
}

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

package service

import (
	"context"
	"errors"
	"math"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// GetStatus describes one account.
func (s *Service) GetStatus(ctx context.Context, request *pb.GetStatusRequest) (*pb.GetStatusResponse, error) {
	id, err := s.lookupOrOwn(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	s.fleet.Consult(id)
	s.ledger.RefreshSettings(ctx)
	s.ledger.Survey().RefreshKeysOf(id)
	if peer.From(ctx).IsRoot() {
		s.ledger.Survey().RefreshLastLogins(ctx)
	}
	a, err := s.current(ctx, id)
	// A full disk needn't stop an administrator from looking.
	if err != nil {
		if a, err = s.ledger.View(ctx, id); err != nil {
			return nil, err
		}
	}
	status := describe(a)
	if !peer.From(ctx).IsRoot() {
		status.DisabledNote = ""
		// A count that rose during a lock would tell a wrong password from the right one.
		if status.GetLocked() {
			status.Failures = min(status.GetFailures(), count(a.Rules.LockAfter.Value))
		}
	}
	return &pb.GetStatusResponse{Status: status}, nil
}

// ListAccounts describes every account.
func (s *Service) ListAccounts(request *pb.ListAccountsRequest, stream grpc.ServerStreamingServer[pb.ListAccountsResponse]) error {
	var preview *enforce.Policy
	if names := request.GetPreviewStandards(); len(names) > 0 {
		var err error
		if preview, err = s.Policy.Current().WithStandards(names...); err != nil {
			return invalid("%v", err)
		}
	}
	s.ledger.RefreshSurvey(stream.Context())
	return s.ledger.EachBatch(stream.Context(), func(ids []accounts.Identity) error {
		batch := &pb.ListAccountsResponse{}
		err := s.ledger.ViewUnder(stream.Context(), preview, ids, func(a *ledger.Account) error {
			if status := describe(a); status.GetNeedsAttention() || !request.GetOnlyNeedingAttention() {
				batch.Accounts = append(batch.Accounts, status)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return stream.Send(batch)
	})
}

func count(n int) uint32 { return uint32(max(0, min(n, math.MaxInt32))) }

func describe(a *ledger.Account) *pb.Status {
	record := &a.Record
	lock := record.Lockout.Total(a.Now)
	expires, ends := a.PasswordDeadline().Due, a.Ends()
	status := &pb.Status{
		Account: strings.ToValidUTF8(a.Name, "\uFFFD"), Uid: a.UID, FullName: strings.ToValidUTF8(a.Identity.FullName(), "\uFFFD"),
		Classes: classNames(a.Rules.Classes), Directory: a.Directory,
		HasPassword: a.Standing.HasPassword, CanLogIn: a.Standing.HasPassword || a.Identity.HasShell(),
		Locked: lock.Locked(a.Now) && !a.Rules.Audit, Failures: count(lock.Failures),
		Disabled: a.Disabled(), LastLogin: timeOut(record.LastLogin),
		PasswordChanged: timeOut(record.Password.SetAt), PasswordIssued: record.Password.IsIssued(),
		MfaRequired: a.Rules.RequireMFA.Value, MfaCovered: a.Covered,
		Owner: a.Owner, KnownBy: a.KnownBy, ContestedShadowFields: a.ContestedFields(), Evidence: accountEvidence(a),
	}
	if status.GetLocked() {
		status.LockedUntil = timeOut(lock.Until)
	}
	if status.GetDisabled() {
		status.DisabledReason, status.DisabledNote = record.Disabled.Reason, a.DisabledNote
	}
	// What an administrator set with chage holds beside our own limits.
	if a.Shadow != nil {
		ownEnd := a.Shadow.Own.AccountEnds()
		expires, ends = sooner(expires, a.OwnExpiry()), sooner(ends, ownEnd)
		if !status.GetDisabled() && passed(ownEnd, a.Now) {
			status.Disabled, status.DisabledReason = true, enforce.ByAdministrator
		}
	}
	status.PasswordExpires, status.PasswordExpired, status.AccountEnds = timeOut(expires), passed(expires, a.Now), timeOut(ends)
	for duty, at := range record.Attested {
		if status.Attested == nil {
			status.Attested = map[string]*timestamppb.Timestamp{}
		}
		status.Attested[string(duty)] = timeOut(at)
	}
	if !status.GetDisabled() {
		describeDuties(a, status)
	}
	return status
}

// describeDuties adds where the account falls short, and what is coming.
func describeDuties(a *ledger.Account, status *pb.Status) {
	findings := a.Rules.Findings(&a.Record, a.Standing, a.Covered, a.Now)
	if conflict, found := errors.AsType[*enforce.ConflictError](a.Conflict); found {
		findings = append(findings, enforce.Violation{Rule: conflict.First.Rule, Message: conflict.Error(), Clause: conflict.First.Clause})
	}
	status.Findings = violationsOut(findings)
	status.NeedsAttention = status.GetLocked() || status.GetPasswordExpired() || a.Conflict != nil
	for _, d := range a.Rules.Deadlines(&a.Record, a.Standing) {
		status.NeedsAttention = status.GetNeedsAttention() || a.Rules.Warns(&a.Record, d, a.Now)
		if !d.Passed(a.Now) {
			status.Deadlines = append(status.Deadlines, &pb.Deadline{Due: timeOut(d.Due), Rule: d.Rule, Message: d.Message, Clause: clauseOut(d.Clause)})
		}
	}
}

func passed(due, now time.Time) bool { return enforce.Deadline{Due: due}.Passed(now) }

// sooner takes the zero time for never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

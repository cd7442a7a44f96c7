package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// longestKeepDays applies where no standard gives a limit.
const longestKeepDays = 3660

// Depart records that a person leaves. Their other personal accounts end too.
func (s *Service) Depart(ctx context.Context, request *pb.DepartRequest) (*pb.DepartResponse, error) {
	on, err := timeIn(request.GetOn())
	if err != nil {
		return nil, invalid("%v", err)
	}
	now := s.ledger.Clock.Now()
	on = cmp.Or(on, now).In(now.Location())
	keep := request.GetKeepDays()
	if request.GetForCause() && (on.After(now) || keep > 0) {
		return nil, invalid("dismissal for cause ends access at once, so it takes no later date and no days to keep")
	}
	if keep > longestKeepDays {
		return nil, invalid("access can be kept for at most %d days", longestKeepDays)
	}
	id, err := s.lookup(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}

	d := ledger.Departure{
		On: on, Ends: enforce.Calendar{}.DaysAfter(on, int(keep)), ForCause: request.GetForCause(), Origin: s.commandOrigin(ctx),
		Allow: func(a *ledger.Account) error { return mayEnd(a, keep) },
	}
	done, err := s.ledger.Depart(ctx, id, d)
	if err != nil {
		return nil, err
	}
	reply := &pb.DepartResponse{AccountEnds: timeOut(d.Ends), StillDisabled: done.StillDisabled, AuditMode: done.Unenforced}
	for _, ending := range done.Ending[1:] {
		reply.AlsoEnding = append(reply.AlsoEnding, ending.Name)
	}
	var sessionsErr error
	if d.ForCause {
		reply.SessionsEnded, sessionsErr = s.endSessionsOf(ctx, done.Ending, d.Origin)
	}
	reply.PasswordsDue, err = s.ledger.PassOn(ctx, done.Moves)
	if err = errors.Join(sessionsErr, err); err != nil {
		return nil, fmt.Errorf("the departure is recorded, but: %w", err)
	}
	return reply, nil
}

func mayEnd(a *ledger.Account, keepDays uint32) error {
	if a.Standing.Root {
		return errRootStays
	}
	limit := a.Rules.Enforced().KeepAfterDeparture
	if days := limit.Value / (24 * time.Hour); limit.InForce() && time.Duration(keepDays) > days {
		return forbidden("access can be kept for at most %d days after a departure (%s)", days, limit.Clause)
	}
	return nil
}

func (s *Service) endSessionsOf(ctx context.Context, ids []accounts.Identity, origin store.Origin) (total uint32, failures error) {
	for _, id := range ids {
		ended, err := s.EndSessions(ctx, id.UID)
		total += count(ended)
		if err == nil && ended > 0 {
			err = s.ledger.Log(store.Event{Event: store.EventSessionEnded, Account: id.Name, Origin: origin, Detail: store.DetailForCause})
		}
		failures = errors.Join(failures, err)
	}
	return total, failures
}

// CancelDeparture withdraws a departure, and all that it passed on.
func (s *Service) CancelDeparture(ctx context.Context, request *pb.CancelDepartureRequest) (*pb.CancelDepartureResponse, error) {
	id, err := s.lookup(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	done, err := s.ledger.CancelDeparture(ctx, id, s.commandOrigin(ctx))
	if err != nil {
		return nil, err
	}
	return &pb.CancelDepartureResponse{
		WasLeaving: done.WasLeaving, AccountEnds: timeOut(done.Ends),
		NoLongerEnding: done.NoLongerEnding, PasswordsReleased: done.Released, StillDisabled: done.StillDisabled,
	}, nil
}

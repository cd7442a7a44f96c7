package service

import (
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
	if on.IsZero() {
		on = now
	}
	if request.GetForCause() && (on.After(now) || request.GetKeepDays() > 0) {
		return nil, invalid("dismissal for cause ends access at once, so it takes no later date and no days to keep")
	}
	id, err := s.lookup(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	owned, err := s.ledger.OwnedBy(ctx, id.Name)
	if err != nil {
		return nil, err
	}

	d := departure{request: request, person: id.Name, on: on, origin: s.commandOrigin(ctx)}
	if err := s.ledger.UpdateAll(ctx, append([]accounts.Identity{id}, owned...), d.apply); err != nil {
		return nil, err
	}
	reply := &pb.DepartResponse{AccountEnds: timeOut(d.ends()), StillDisabled: d.stillDisabled}
	for _, ending := range d.ending[1:] {
		reply.AlsoEnding = append(reply.AlsoEnding, ending.Name)
	}
	sessionsErr := s.endSessionsForCause(ctx, d, reply)
	reply.PasswordsDue, err = s.ledger.PassOn(ctx, d.moves)
	if err = errors.Join(sessionsErr, err); err != nil {
		return nil, fmt.Errorf("the departure is recorded, but: %w", err)
	}
	return reply, nil
}

type departure struct {
	request *pb.DepartRequest
	person  string
	on      time.Time
	origin  store.Origin

	ending        []accounts.Identity
	stillDisabled []string
	moves         ledger.Moves
}

func (d *departure) ends() time.Time { return d.on.AddDate(0, 0, int(d.request.GetKeepDays())) }

func (d *departure) apply(a *ledger.Account) error {
	if a.Name != d.person && !a.BelongsToOnePerson() {
		return nil
	}
	if a.Standing.Root {
		return errRootStays
	}
	keep, limit := d.request.GetKeepDays(), a.Rules.KeepAfterDeparture
	if keep > longestKeepDays {
		return invalid("access can be kept for at most %d days", longestKeepDays)
	}
	if days := limit.Value / (24 * time.Hour); limit.InForce() && time.Duration(keep) > days && !a.Rules.Audit {
		return forbidden("access can be kept for at most %d days after a departure (%s)", days, limit.Clause)
	}
	if a.Name == d.person {
		a.Record.Ends, a.Leaves = d.ends(), d.on
		d.moves.Add(a)
	} else {
		a.EndBy(d.ends())
	}
	event := store.Event{Event: store.EventDeparted, Origin: d.origin}
	event.Detail = fmt.Sprintf("leaves %s, access ends %s", d.on.Format(time.RFC3339), a.Record.Ends.Format(time.RFC3339))
	if d.request.GetForCause() {
		event.Detail = store.DetailForCause
	}
	if limit.InForce() {
		event.Rules, event.Clause = []string{"keep_after_departure"}, limit.Clause.String()
	}
	a.Log(event)
	// This is an order, not a deadline, so not even the last administrator is spared.
	if !d.ends().After(a.Now) && !a.Disabled() {
		a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: enforce.ByDeparture}
		a.Log(store.Event{Event: store.EventDisabled, Origin: d.origin, Rules: []string{enforce.ByDeparture}, Clause: event.Clause})
	}
	if a.Disabled() && a.Record.Ends.After(a.Now) {
		d.stillDisabled = append(d.stillDisabled, a.Name)
	}
	d.ending = append(d.ending, a.Identity)
	return nil
}

func (s *Service) endSessionsForCause(ctx context.Context, d departure, reply *pb.DepartResponse) error {
	if !d.request.GetForCause() {
		return nil
	}
	var failures error
	for _, id := range d.ending {
		ended, err := s.EndSessions(ctx, id.UID)
		reply.SessionsEnded += count(ended)
		if err == nil && ended > 0 {
			err = s.ledger.Log(store.Event{Event: store.EventSessionEnded, Account: id.Name, Origin: d.origin, Detail: store.DetailForCause})
		}
		failures = errors.Join(failures, err)
	}
	return failures
}

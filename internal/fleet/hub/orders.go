package hub

import (
	"context"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// longestKeepDays applies where no standard gives a limit.
const longestKeepDays = 3660

type outcome struct{ wasLocked, isDisabled bool }

// order carries out a command for accounts that the administrator's own host
// may lack. It reports on the last of them.
func (h *Hub) order(ctx context.Context, order *pb.Order, eventName, detail string, names ...string) (last outcome, err error) {
	event, err := h.commandEvent(ctx, eventName)
	for i := 0; err == nil && i < len(names); i++ {
		_, err = h.known(ctx, names[i])
	}
	if err != nil {
		return last, err
	}
	err = h.db.Transact(ctx, func(tx store.Queries) error {
		b, err := lockBatch(ctx, tx, names, event.Time)
		if err != nil {
			return err
		}
		for name, a := range b.accounts {
			last.wasLocked = link.Tally(a.SharedAccount).Locked(b.now)
			a.obey(order, b.now, b.now)
			last.isDisabled = a.GetDisabled() != ""
			event.Account, event.Detail = name, detail
			b.events = append(b.events, event)
		}
		return b.save(ctx)
	})
	return last, err
}

// Unlock lifts an account's locks on every host.
func (h *Hub) Unlock(ctx context.Context, request *pb.UnlockRequest) (*pb.UnlockResponse, error) {
	found, err := h.order(ctx, &pb.Order{Unlock: true}, store.EventUnlocked, "", request.GetAccount())
	return &pb.UnlockResponse{WasLocked: found.wasLocked}, err
}

// Disable shuts an account on every host.
func (h *Hub) Disable(ctx context.Context, request *pb.DisableRequest) (*pb.DisableResponse, error) {
	_, err := h.order(ctx, &pb.Order{Disable: enforce.ByAdministrator}, store.EventDisabled, "", request.GetAccount())
	return &pb.DisableResponse{}, err
}

// Enable reopens an account on every host.
func (h *Hub) Enable(ctx context.Context, request *pb.EnableRequest) (*pb.EnableResponse, error) {
	_, err := h.order(ctx, &pb.Order{Enable: true}, store.EventEnabled, "", request.GetAccount())
	return &pb.EnableResponse{}, err
}

// Expire forces a change on every host.
func (h *Hub) Expire(ctx context.Context, request *pb.ExpireRequest) (*pb.ExpireResponse, error) {
	if !request.GetCompromised() {
		return nil, invalid("only --compromised expires a password on every host")
	}
	_, err := h.order(ctx, &pb.Order{Compromised: true}, store.EventExpire, "compromised", request.GetAccounts()...)
	return &pb.ExpireResponse{}, err
}

// Attest records a duty as done, for every host.
func (h *Hub) Attest(ctx context.Context, request *pb.AttestRequest) (*pb.AttestResponse, error) {
	duty := request.GetDuty()
	if !slices.Contains(enforce.Duties(), enforce.Duty(duty)) {
		return nil, invalid("there is no duty named %q; the duties are %v", clean(duty), enforce.Duties())
	}
	order := &pb.Order{Attested: map[string]*timestamppb.Timestamp{duty: timestamppb.Now()}}
	_, err := h.order(ctx, order, store.EventAttested, duty, request.GetAccount())
	return &pb.AttestResponse{}, err
}

// Depart ends an account on every host.
func (h *Hub) Depart(ctx context.Context, request *pb.DepartRequest) (*pb.DepartResponse, error) {
	now := time.Now()
	on, keep := now, request.GetKeepDays()
	if request.GetOn() != nil {
		on = link.Time(request.GetOn())
	}
	rules, _ := h.currentPolicy().Rules(enforce.Account{Name: request.GetAccount()}, now) // a conflict is about passwords
	ends, limit := on.AddDate(0, 0, int(min(keep, longestKeepDays))), rules.KeepAfterDeparture
	switch days := limit.Value / (24 * time.Hour); {
	case on.Unix() <= 0 || ends.Year() > lastYear || keep > longestKeepDays:
		return nil, invalid("the date is out of range, or access is kept for more than %d days", longestKeepDays)
	case request.GetForCause() && ends.After(now):
		return nil, invalid("dismissal for cause ends access at once, so it takes no later date and no days to keep")
	case limit.InForce() && time.Duration(keep) > days && !rules.Audit:
		return nil, status.Errorf(codes.FailedPrecondition, "access can be kept for at most %d days after a departure (%s)", days, limit.Clause)
	}
	order := &pb.Order{Ending: &pb.Order_Ending{Ends: link.Stamp(ends), Leaves: link.Stamp(on), ForCause: request.GetForCause()}}
	if !ends.After(now) {
		order.Disable = enforce.ByDeparture
	}
	detail := fmt.Sprintf("leaves %s, access ends %s", on.Format(time.RFC3339), ends.Format(time.RFC3339))
	if request.GetForCause() {
		detail = store.DetailForCause
	}
	found, err := h.order(ctx, order, store.EventDeparted, detail, request.GetAccount())
	reply := &pb.DepartResponse{AccountEnds: link.Stamp(ends)}
	if found.isDisabled && ends.After(now) {
		reply.StillDisabled = []string{request.GetAccount()}
	}
	return reply, err
}

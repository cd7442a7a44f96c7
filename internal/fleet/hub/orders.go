package hub

import (
	"cmp"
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

// command changes accounts that the administrator's own host may lack, all or
// none. It comes after all that the database holds, whatever any clock says.
func (h *Hub) command(ctx context.Context, eventName string, names []string, change func(*account, moment) (detail string, changed bool)) error {
	event, err := h.commandEvent(ctx, eventName)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(names, func(name string) bool { return !link.Shareable(name) }); i >= 0 {
		return notShared(names[i])
	}
	return h.publishing(ctx, h.transact(ctx, store.SurveyOf{Accounts: names}, func(b *batch) error {
		if i := slices.IndexFunc(names, func(name string) bool { return len(b.Survey.States[name]) == 0 }); i >= 0 {
			return notShared(names[i])
		}
		if err := b.lock(ctx, names); err != nil {
			return err
		}
		for _, name := range distinct(names) {
			if detail, changed := change(b.accounts[name], moment{at: b.Now, now: b.Now, rank: b.rank, rankNow: b.rank}); changed {
				event.Account, event.Detail = name, detail
				b.log(event)
			}
		}
		return nil
	}))
}

// publishing has this hub read what a command did before it answers, so that it would notice its loss.
func (h *Hub) publishing(ctx context.Context, err error) error {
	if err == nil && h.refresh(ctx) == nil {
		h.remember(false)
	}
	return err
}

// order reports on the last of the accounts.
func (h *Hub) order(ctx context.Context, order *pb.Order, eventName, detail string, names ...string) (last outcome, err error) {
	err = h.command(ctx, eventName, names, func(a *account, m moment) (string, bool) {
		last.wasLocked = link.CountOf(a.SharedAccount).Locked(m.now)
		a.obey(order, m)
		last.isDisabled = a.GetDisabled() != ""
		return detail, true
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
	order := &pb.Order{Disable: enforce.ByAdministrator, Reason: clean(request.GetReason())}
	_, err := h.order(ctx, order, store.EventDisabled, order.GetReason(), append(request.GetMoreAccounts(), request.GetAccount())...)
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
	done := cmp.Or(link.Time(request.GetOn()), h.now())
	if done.After(h.now().Add(clockSlack)) {
		return nil, invalid("a duty can't be recorded before it is done")
	}
	order := &pb.Order{Attested: map[string]*timestamppb.Timestamp{duty: link.Stamp(done)}}
	_, err := h.order(ctx, order, store.EventAttested, duty, request.GetAccount())
	return &pb.AttestResponse{}, err
}

// Depart ends an account on every host.
func (h *Hub) Depart(ctx context.Context, request *pb.DepartRequest) (*pb.DepartResponse, error) {
	now := h.now()
	on, keep := now, request.GetKeepDays()
	if request.GetOn() != nil {
		on = link.Time(request.GetOn())
	}
	rules, _ := h.currentPolicy().Rules(enforce.Account{Name: request.GetAccount()}, now) // a conflict is about passwords
	ends, limit := on.AddDate(0, 0, int(min(keep, longestKeepDays))), rules.Enforced().KeepAfterDeparture
	switch days := limit.Value / (24 * time.Hour); {
	case on.Unix() <= 0 || ends.Year() > lastYear || keep > longestKeepDays:
		return nil, invalid("the date is out of range, or access is kept for more than %d days", longestKeepDays)
	case request.GetForCause() && ends.After(now):
		return nil, invalid("dismissal for cause ends access at once, so it takes no later date and no days to keep")
	case limit.InForce() && time.Duration(keep) > days:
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

// CancelDeparture withdraws an account's end on every host, and reopens it if that has come.
func (h *Hub) CancelDeparture(ctx context.Context, request *pb.CancelDepartureRequest) (*pb.CancelDepartureResponse, error) {
	reply := &pb.CancelDepartureResponse{}
	return reply, h.command(ctx, store.EventDepartureCancelled, []string{request.GetAccount()}, func(a *account, m moment) (string, bool) {
		if reply.WasLeaving = a.GetEnding().GetEnds() != nil; !reply.GetWasLeaving() {
			return "", false
		}
		if a.obey(&pb.Order{Ending: &pb.Order_Ending{Cancelled: true}}, m); a.GetDisabled() != "" {
			reply.StillDisabled = []string{a.GetAccount()}
		}
		return "", true
	})
}

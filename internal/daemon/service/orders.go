package service

import (
	"context"
	"crypto/rand"
	"regexp"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Unlock lifts an account's locks, and forgets its failures.
func (s *Service) Unlock(ctx context.Context, request *pb.UnlockRequest) (*pb.UnlockResponse, error) {
	reply := &pb.UnlockResponse{}
	return reply, s.update(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		detail := "it was not locked"
		if reply.WasLocked = a.Record.Lockout.Total(a.Now).Locked(a.Now); reply.GetWasLocked() {
			detail = ""
		}
		unlock(a, origin, detail)
		return nil
	})
}

func unlock(a *ledger.Account, origin store.Origin, detail string) {
	a.Record.Lockout.Clear()
	a.Log(store.Event{Event: store.EventUnlocked, Origin: origin, Detail: detail})
}

// BeginReset checks the vetting, and gives a temporary password.
func (s *Service) BeginReset(ctx context.Context, request *pb.BeginResetRequest) (*pb.BeginResetResponse, error) {
	vetted := enforce.Vetting(request.GetVetted())
	if vetted != enforce.VettedInPerson && vetted != enforce.VettedRemotely {
		return nil, invalid("the vetting is %q, and must be %s or %s", clip(string(vetted)), enforce.VettedInPerson, enforce.VettedRemotely)
	}
	reply := &pb.BeginResetResponse{}
	s.ledger.RefreshSettings(ctx)
	return reply, s.update(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		event := store.Event{Event: store.EventReset, Origin: origin, Detail: "vetted " + string(vetted)}
		if rule := a.Rules.ResetVetting; rule.InForce() {
			event.Rules, event.Clause = []string{enforce.RuleResetVetting}, rule.Clause.String()
			if event.AuditMode = rule.Value == enforce.VettedInPerson && vetted != rule.Value; event.AuditMode && a.Rules.Enforced().ResetVetting.InForce() {
				return forbidden("the owner of %q must be vetted in person (%s)", a.Name, rule.Clause)
			}
		}
		facts, err := s.facts(a)
		if err != nil {
			return err
		}
		if reply.Password, err = a.Rules.Generate(rand.Reader, facts); err != nil {
			return forbidden("%v", err)
		}
		if a.Log(event); !event.AuditMode {
			a.Announce([]byte(reply.GetPassword()), ledger.VettedReset)
		}
		return nil
	})
}

// lookupAll gives each account once.
func (s *Service) lookupAll(ctx context.Context, names []string) (ids []accounts.Identity, err error) {
	seen := map[string]bool{}
	for _, name := range names {
		id, err := s.lookup(ctx, name)
		if err != nil {
			return nil, err
		}
		if !seen[id.Name] {
			seen[id.Name], ids = true, append(ids, id)
		}
	}
	return ids, nil
}

// Expire forces a change at each account's next login.
func (s *Service) Expire(ctx context.Context, request *pb.ExpireRequest) (*pb.ExpireResponse, error) {
	ids, err := s.lookupAll(ctx, request.GetAccounts())
	if err != nil {
		return nil, err
	}
	event := store.Event{Event: store.EventExpire, Origin: s.commandOrigin(ctx)}
	return &pb.ExpireResponse{}, s.ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
		if !request.GetCompromised() {
			a.Rules.Demand(&a.Record.Password, enforce.DemandExpired, a.Now)
			a.Log(event)
			return nil
		}
		a.Rules.Demand(&a.Record.Password, enforce.DemandCompromised, a.Now)
		a.Log(refusalEvent(event.Event, event.Origin, a.Rules.Compromised()))
		return a.MarkCompromised()
	})
}

// Disable stops every login to the accounts, all or none.
func (s *Service) Disable(ctx context.Context, request *pb.DisableRequest) (*pb.DisableResponse, error) {
	ids, err := s.lookupAll(ctx, append([]string{request.GetAccount()}, request.GetMoreAccounts()...))
	if err != nil {
		return nil, err
	}
	if len(request.GetReason()) > longestText {
		return nil, invalid("the reason may have at most %d bytes", longestText)
	}
	event := store.Event{Event: store.EventDisabled, Origin: s.commandOrigin(ctx), Detail: clip(request.GetReason())}
	return &pb.DisableResponse{}, s.ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
		if a.Standing.Root {
			return errRootStays
		}
		if !a.Disabled() || event.Detail != "" {
			a.DisabledNote = event.Detail
		}
		a.Record.Disabled = &enforce.Disablement{At: a.Now, Reason: enforce.ByAdministrator}
		a.Log(event)
		return nil
	})
}

var errRootStays = forbidden("root can't be disabled or ended, because it is the way back in; `passwd -l root` locks its password")

// Enable reopens an account.
func (s *Service) Enable(ctx context.Context, request *pb.EnableRequest) (*pb.EnableResponse, error) {
	return &pb.EnableResponse{}, s.update(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		a.Enable()
		a.Log(store.Event{Event: store.EventEnabled, Origin: origin})
		return nil
	})
}

// Attest records a duty as done.
func (s *Service) Attest(ctx context.Context, request *pb.AttestRequest) (*pb.AttestResponse, error) {
	duty := enforce.Duty(request.GetDuty())
	if !slices.Contains(enforce.Duties(), duty) {
		return nil, invalid("there is no duty named %q; the duties are %v", clip(string(duty)), enforce.Duties())
	}
	on, err := timeIn(request.GetOn())
	if err != nil {
		return nil, invalid("%v", err)
	}
	return &pb.AttestResponse{}, s.update(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		event := store.Event{Event: store.EventAttested, Origin: origin, Detail: string(duty)}
		switch {
		case on.IsZero():
			on = a.Now
		case on.After(a.Now):
			return invalid("%s is in the future; record a duty once it is done", on.In(a.Now.Location()).Format(time.DateOnly))
		default:
			event.Detail += " on " + on.In(a.Now.Location()).Format(time.DateOnly)
		}
		a.Rules.Attest(&a.Record, a.Standing, duty, on, a.Now)
		a.Log(event)
		return nil
	})
}

var eventName = regexp.MustCompile(`^[a-z_]{1,40}$`)

// Note records an action that the caller carried out.
func (s *Service) Note(ctx context.Context, request *pb.NoteRequest) (*pb.NoteResponse, error) {
	if !eventName.MatchString(request.GetEvent()) {
		return nil, invalid("an event's name is up to 40 lower-case letters and underscores")
	}
	event := store.Event{Event: request.GetEvent(), Origin: s.commandOrigin(ctx), Detail: clip(request.GetDetail())}
	return &pb.NoteResponse{}, s.ledger.Log(event)
}

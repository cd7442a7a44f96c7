package service

import (
	"context"
	"maps"
	"sync"
	"time"

	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/secondfactor"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const enrolmentTime = 15 * time.Minute

// pendingEnrolments are seeds that their owners have yet to show a code from.
type pendingEnrolments struct {
	mu    sync.Mutex
	seeds map[string]pendingEnrolment
}

type pendingEnrolment struct {
	secondfactor.Enrolment
	until time.Time
}

func (p *pendingEnrolments) put(account string, enrolment *secondfactor.Enrolment, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.seeds == nil {
		p.seeds = map[string]pendingEnrolment{}
	}
	maps.DeleteFunc(p.seeds, func(_ string, pending pendingEnrolment) bool { return now.After(pending.until) })
	p.seeds[account] = pendingEnrolment{*enrolment, now.Add(enrolmentTime)}
}

// confirm hands over the seed, once, if the code comes from it.
func (p *pendingEnrolments) confirm(account, code string, now time.Time) (*secondfactor.Enrolment, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	pending, found := p.seeds[account]
	if !found || now.After(pending.until) {
		return nil, forbidden("no enrolment is under way; start again")
	}
	if good, _ := pending.Redeem(code, now); !good {
		return nil, invalid("that is not the current code; check the clock of the device")
	}
	delete(p.seeds, account)
	return &pending.Enrolment, nil
}

// errEnrolled keeps whoever finds an open terminal from swapping the second factor.
var errEnrolled = forbidden("the account has a second factor already, and only root can replace it")

// updateFactor first hears of an enrolment on another host, and returns once a prompt hub has this one.
func (s *Service) updateFactor(ctx context.Context, name string, change func(*ledger.Account, store.Origin) error) error {
	if id, err := s.lookup(ctx, name); err == nil {
		s.fleet.Consult(id)
		defer s.fleet.Consult(id)
	}
	return s.update(ctx, name, change)
}

// BeginEnrollment makes a seed.
func (s *Service) BeginEnrollment(ctx context.Context, request *pb.BeginEnrollmentRequest) (*pb.BeginEnrollmentResponse, error) {
	reply := &pb.BeginEnrollmentResponse{}
	return reply, s.updateFactor(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		enrolment, uri, err := secondfactor.New(s.HostName, a.Name)
		reply.Uri = uri
		switch {
		case err != nil:
			return err
		case peer.From(ctx).IsRoot():
			reply.RecoveryCodes = enrol(a, enrolment, origin)
		case a.Standing.Enrolled:
			return errEnrolled
		default:
			s.enrolling.put(a.Name, enrolment, a.Now)
		}
		return nil
	})
}

// FinishEnrollment puts a seed in force, once its owner has shown a code from it.
func (s *Service) FinishEnrollment(ctx context.Context, request *pb.FinishEnrollmentRequest) (*pb.FinishEnrollmentResponse, error) {
	reply := &pb.FinishEnrollmentResponse{}
	return reply, s.updateFactor(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		if a.Standing.Enrolled {
			return errEnrolled
		}
		enrolment, err := s.enrolling.confirm(a.Name, request.GetCode(), a.Now)
		if err == nil {
			reply.RecoveryCodes = enrol(a, enrolment, origin)
		}
		return err
	})
}

func enrol(a *ledger.Account, enrolment *secondfactor.Enrolment, origin store.Origin) (recoveryCodes []string) {
	recoveryCodes = enrolment.NewRecoveryCodes()
	a.SetEnrolment(enrolment)
	a.Log(store.Event{Event: store.EventMFAEnrolled, Origin: origin})
	return recoveryCodes
}

// RemoveEnrollment drops the seed, and starts the time to enrol afresh.
func (s *Service) RemoveEnrollment(ctx context.Context, request *pb.RemoveEnrollmentRequest) (*pb.RemoveEnrollmentResponse, error) {
	return &pb.RemoveEnrollmentResponse{}, s.updateFactor(ctx, request.GetAccount(), func(a *ledger.Account, origin store.Origin) error {
		a.SetEnrolment(nil)
		a.Record.EnrolBy = time.Time{}
		a.Log(store.Event{Event: store.EventMFARemoved, Origin: origin})
		return nil
	})
}

package hub

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/secondfactor"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	factorLabel   = "factor:"
	longestSeed   = 256
	mostRecovery  = 32
	recoveryBytes = 32
)

// setFactor starts afresh if the factor is another one.
func (a *account) setFactor(id, host string) {
	if id != a.GetFactor() {
		a.Factor, a.SealedFactor, a.SpentStep, a.SpentRecovery = id, nil, 0, nil
	}
	a.FactorHost = host
}

func (a *account) spend(step int64, recovery ...[]byte) {
	a.SpentStep = max(a.GetSpentStep(), step)
	for _, digest := range recovery {
		if len(digest) == recoveryBytes && len(a.SpentRecovery) < mostRecovery && !link.Holds(a.SpentRecovery, digest) {
			a.SpentRecovery = append(a.SpentRecovery, digest)
		}
	}
}

// noteSpent is for a code that the seed's host took while no hub answered.
func (a *account) noteSpent(spent *pb.SpentCode, m moment) {
	if spent.GetFactor() == a.GetFactor() && m.host == a.GetFactorHost() {
		a.spend(spent.GetStep(), spent.GetRecovery())
	}
}

// offerFactor lets any host give the fleet its first factor, as any could let the
// owner enrol. The host that has the seed gains nothing by replacing it.
func (b *batch) offerFactor(a *account, entry arrival) error {
	offer, host, m := entry.GetSecondFactor(), entry.call.host, entry.moment
	id := offer.GetId()
	if id != "" && (id != link.FactorID(offer.GetSeed()) || len(offer.GetSeed()) > longestSeed || len(offer.GetRecovery()) > mostRecovery) {
		return nil // its host has replaced it since
	}
	replaces := offer.GetReplace() && (host.Administrator || host.ID == a.GetFactorHost())
	if (id == "" || id != a.GetFactor()) && !a.changeFactor(id, replaces, host.Administrator, m) {
		if replaces && !m.again {
			b.noteOvertaken(entry, "the change of second factor came before one that was made elsewhere")
		}
		return nil
	}
	if id == "" {
		return nil
	}
	a.FactorHost = host.ID
	if a.spend(offer.GetLastStep()); a.GetSealedFactor() != nil {
		return nil
	}
	encoded, err := json.Marshal(secondfactor.Enrolment{Seed: offer.GetSeed(), Recovery: offer.GetRecovery()}) //nolint:gosec // it is sealed
	a.SealedFactor = b.key.Seal(factorLabel+a.GetAccount(), encoded)
	return err
}

// changeFactor with byAdministrator also ends the seeds that hosts have of their own.
func (a *account) changeFactor(id string, replaces, byAdministrator bool, m moment) bool {
	// A seed from before a removal must not come back.
	first := id != "" && a.GetFactor() == "" && !m.seen.Before(link.Time(a.GetFactorOrdered()))
	if !replaces && !first || a.isRepeat(m) {
		return false
	}
	if a.announce(everyHostConfirms); !a.claim(m, link.KindFactor, &a.FactorOrdered) {
		return false
	}
	if a.setFactor(id, ""); replaces && byAdministrator {
		a.FactorReplaced = a.GetFactorOrdered()
	}
	return true
}

// CheckCode judges a code, and uses a good one up before any other host can.
func (h *Hub) CheckCode(ctx context.Context, request *pb.CheckCodeRequest) (reply *pb.CheckCodeResponse, err error) {
	name, caller := request.GetAccount(), callerID(ctx)
	if _, err := h.known(ctx, name); err != nil {
		return nil, err
	}
	if request.GetCode() != "" && !h.codes.allow(caller, name, time.Now()) {
		return nil, status.Error(codes.ResourceExhausted, "this host has asked about too many codes")
	}
	err = h.transact(ctx, store.SurveyOf{}, func(b *batch) (err error) {
		if err = b.lock(ctx, []string{name}); err == nil {
			reply, err = b.checkCode(b.accounts[name], request, caller)
		}
		return err
	})
	return reply, err
}

func (b *batch) checkCode(a *account, request *pb.CheckCodeRequest, caller string) (*pb.CheckCodeResponse, error) {
	if a.GetSealedFactor() == nil {
		return &pb.CheckCodeResponse{}, nil
	}
	var enrolment secondfactor.Enrolment
	encoded, err := b.key.Unseal(factorLabel+a.GetAccount(), a.GetSealedFactor())
	if err == nil {
		err = json.Unmarshal(encoded, &enrolment)
	}
	if err != nil {
		return nil, err
	}
	enrolment.LastStep = a.GetSpentStep()
	unused := slices.DeleteFunc(enrolment.Recovery, func(digest []byte) bool { return link.Holds(a.GetSpentRecovery(), digest) })
	enrolment.Recovery = slices.Clone(unused)
	good, _ := enrolment.Redeem(request.GetCode(), b.Now)
	reply := &pb.CheckCodeResponse{Factor: a.GetFactor(), RecoveryLeft: uint32(len(enrolment.Recovery))} //nolint:gosec // a few
	if !good {
		return reply, nil
	}
	reply.Good = &pb.SpentCode{Factor: a.GetFactor(), Step: enrolment.LastStep}
	if used := slices.IndexFunc(unused, func(digest []byte) bool { return !link.Holds(enrolment.Recovery, digest) }); used >= 0 {
		reply.Good.Recovery = bytes.Clone(unused[used])
	}
	if request.GetSpend() {
		a.SpentStep = enrolment.LastStep
		if a.spend(0, reply.GetGood().GetRecovery()); caller != a.GetFactorHost() {
			a.announce(seedsHost)
		}
	}
	return reply, nil
}

// RemoveEnrollment drops an account's second factor on every host.
func (h *Hub) RemoveEnrollment(ctx context.Context, request *pb.RemoveEnrollmentRequest) (*pb.RemoveEnrollmentResponse, error) {
	return &pb.RemoveEnrollmentResponse{}, h.command(ctx, store.EventMFARemoved, []string{request.GetAccount()}, func(a *account, m moment) (string, bool) {
		return "", a.changeFactor("", true, true, m)
	})
}

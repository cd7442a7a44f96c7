package service

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/enforce/strength"
	"uwpolicy/internal/base/version"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// How many passwords one Check may hold.
const (
	mostChecks             = 1000
	mostUnprivilegedChecks = 100
)

// rulesFor serves questions that may be about no account at all.
func (s *Service) rulesFor(ctx context.Context, name string, extraClasses []string) (*enforce.Rules, enforce.Facts, error) {
	facts, policy := s.siteFacts(), s.Policy.Current()
	classes, err := classesIn(policy.Policy, extraClasses)
	if err != nil {
		return nil, facts, invalid("%v", err)
	}
	subject := enforce.Account{Assigned: classes}
	if name != "" {
		id, err := s.lookup(ctx, name)
		if err != nil {
			return nil, facts, err
		}
		s.ledger.RefreshSettings(ctx)
		a, err := s.ledger.View(ctx, id)
		if err == nil {
			facts, err = s.facts(a)
		}
		if err != nil {
			return nil, facts, err
		}
		subject = a.Subject()
		subject.Assigned = append(classes, a.Classes...)
	}
	rules, err := policy.Rules(subject, s.ledger.Clock.Now())
	if err != nil {
		return nil, facts, forbidden("%v", err)
	}
	return rules, facts, nil
}

// classesIn reads the names of classes, the site's own too.
func classesIn(policy *enforce.Policy, names []string) ([]enforce.Class, error) {
	var classes []enforce.Class
	for _, name := range names {
		class, err := policy.ParseClass(name)
		if err != nil {
			return nil, err
		}
		classes = append(classes, class)
	}
	slices.Sort(classes)
	return slices.Compact(classes), nil
}

// Check judges passwords by the rules that need no history, so that it is of
// no use in guessing one.
func (s *Service) Check(ctx context.Context, request *pb.CheckRequest) (*pb.CheckResponse, error) {
	most := mostUnprivilegedChecks
	if peer.From(ctx).IsRoot() {
		most = mostChecks
	}
	if len(request.GetPasswords()) > most {
		return nil, invalid("at most %d passwords can be checked in one call", most)
	}
	rules, facts, err := s.rulesFor(ctx, request.GetAccount(), request.GetClasses())
	if err != nil {
		return nil, err
	}
	reply := &pb.CheckResponse{}
	for _, password := range request.GetPasswords() {
		var violations []enforce.Violation
		if err := peer.From(ctx).Compute(ctx, func() { violations = rules.Check(string(password), facts) }); err != nil {
			return nil, err
		}
		reply.Results = append(reply.Results, &pb.CheckResponse_Result{Violations: violationsOut(violations)})
		if len(request.GetPasswords()) == 1 {
			reply.Refusal = rules.Refusal(violations)
		}
	}
	return reply, nil
}

// Generate makes a password that Check accepts.
func (s *Service) Generate(ctx context.Context, request *pb.GenerateRequest) (*pb.GenerateResponse, error) {
	rules, facts, err := s.rulesFor(ctx, request.GetAccount(), request.GetClasses())
	if err != nil {
		return nil, err
	}
	password, err := rules.Generate(rand.Reader, facts)
	if err != nil {
		return nil, forbidden("%v", err)
	}
	return &pb.GenerateResponse{Password: password}, nil
}

// Explain lists the rules in force for an account.
func (s *Service) Explain(ctx context.Context, request *pb.ExplainRequest) (*pb.ExplainResponse, error) {
	id, err := s.lookupOrOwn(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	s.ledger.RefreshSettings(ctx)
	a, err := s.ledger.View(ctx, id)
	if err != nil {
		return nil, err
	}
	explanations := a.Rules.Explain()
	if conflict, found := errors.AsType[*enforce.ConflictError](a.Conflict); found {
		explanations = append(explanations,
			enforce.Explanation{Rule: "conflict", Value: conflict.Error(), Clause: conflict.First.Clause, Kind: enforce.ClauseEnforced})
	}
	reply := &pb.ExplainResponse{Account: id.Name, Classes: classNames(a.Rules.Classes), AuditMode: a.Rules.Audit}
	for _, e := range explanations {
		reply.Rules = append(reply.Rules, &pb.ExplainResponse_Rule{Rule: e.Rule, Value: e.Value, Clause: clauseOut(e.Clause), Kind: string(e.Kind)})
	}
	return reply, nil
}

// Reload rereads the policy file.
func (s *Service) Reload(ctx context.Context, _ *pb.ReloadRequest) (*pb.ReloadResponse, error) {
	rejected := s.Policy.Reload()
	var err error
	if s.unavailable() == nil {
		event := store.Event{Event: store.EventPolicyLoaded, Origin: s.commandOrigin(ctx), Detail: s.describePolicy()}
		if rejected != nil {
			event.Event, event.Detail = store.EventPolicyRejected, rejected.Error()
		}
		err = errors.Join(s.ledger.Log(event), s.ledger.ApplyPolicy(context.WithoutCancel(ctx)))
	}
	if rejected != nil {
		return nil, invalid("%v; the last good policy stays in force", rejected)
	}
	if err != nil {
		return nil, fmt.Errorf("the policy is in force, but not every account is in step with it: %w", err)
	}
	return &pb.ReloadResponse{}, nil
}

func (s *Service) describePolicy() string {
	policy := s.Policy.Current()
	var names []string
	for _, standard := range policy.Standards() {
		names = append(names, standard.Name)
	}
	return fmt.Sprintf("standards [%s], audit mode %t, digest %.12s", strings.Join(names, " "), policy.Audit(), policy.Digest)
}

// Health gives the policy in force and whatever is wrong.
func (s *Service) Health(ctx context.Context, _ *pb.HealthRequest) (*pb.HealthResponse, error) {
	policy := s.Policy.Current()
	reply := &pb.HealthResponse{
		Version: version.Number, Policy: policy.Source.Text, PolicyLoaded: timeOut(policy.At), SiteStandards: map[string]string{},
	}
	for name, file := range policy.Source.Standards {
		reply.SiteStandards[name] = file.Text
	}
	if policy.Rejected != nil {
		reply.PolicyError = policy.Rejected.Error()
	}
	storage := s.unavailable()
	if storage == nil {
		s.ledger.RefreshSettings(ctx)
		storage, reply.Host = s.ledger.CheckWritable(), s.hostEvidence()
	}
	for _, fault := range []error{storage, strength.Ready(), s.Blocklists.Err()} {
		if fault != nil {
			reply.Faults = append(reply.Faults, fault.Error())
		}
	}
	return reply, nil
}

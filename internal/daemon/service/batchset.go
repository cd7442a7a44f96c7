package service

import (
	"context"
	"strings"

	"google.golang.org/grpc/metadata"

	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// BeginSet checks a password for `uwpolicy chpasswd`, whether or not PAM will.
func (s *Service) BeginSet(ctx context.Context, request *pb.BeginSetRequest) (*pb.BeginSetResponse, error) {
	id, err := s.lookup(ctx, request.GetAccount())
	if err != nil {
		return nil, err
	}
	sudoUser := strings.Join(metadata.ValueFromIncomingContext(ctx, socket.SudoUserHeader), "")
	c, err := s.change(ctx, &pb.Change{
		Transaction: &pb.Transaction{Account: id.Name, Service: "chpasswd", RealUid: new(uint32(0)), SudoUser: sudoUser},
		Password:    request.GetPassword(), Batch: true,
	})
	if err != nil {
		return nil, err
	}
	s.ledger.RefreshSettings(ctx)
	a, err := s.current(ctx, id)
	if err != nil {
		return nil, err
	}
	if current, err := s.takeIfCurrent(ctx, a, c); current || err != nil {
		return &pb.BeginSetResponse{Current: current}, err
	}

	verdict, err := s.judgeChange(ctx, a, c)
	if err != nil {
		return nil, err
	}
	refusal := a.Rules.Refusal(verdict.violations)
	if !a.Rules.Refuses(verdict.violations...) {
		a.Announce(c.GetPassword(), ledger.Batch)
		return &pb.BeginSetResponse{Warning: refusal}, nil
	}
	err = s.ledger.Update(ctx, id, func(a *ledger.Account) error {
		c.refuse(a, verdict.violations)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return nil, forbidden("%s", refusal)
}

// takeIfCurrent learns what it can from being given the account's own password.
func (s *Service) takeIfCurrent(ctx context.Context, a *ledger.Account, c change) (current bool, err error) {
	passwords, err := a.History()
	if err != nil || len(passwords.Entries) == 0 || a.Entry != nil && a.Entry.Secret() == "" {
		return false, err
	}
	probe := history.NewProbe(string(c.GetPassword()))
	if current, err = probe.Matches(passwords.Entries[0]); err != nil || !current {
		return false, err
	}
	switch {
	// It was just set by a stack that lacks the module, so no commit came.
	case a.TakePurpose(c.GetPassword()) == ledger.Batch:
		_, err = s.commit(ctx, a, c, ledger.Batch)
	case a.Record.Password.Unconfirmed:
		err = s.recognise(ctx, a, probe)
	}
	return true, err
}

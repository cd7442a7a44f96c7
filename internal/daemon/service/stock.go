package service

import (
	"cmp"
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// ImportStock takes over the old hashes and the tallies of the stock modules.
func (s *Service) ImportStock(ctx context.Context, request *pb.ImportStockRequest) (*pb.ImportStockResponse, error) {
	reply := &pb.ImportStockResponse{}
	var ids []accounts.Identity
	stock := map[string][]*pb.ImportStockRequest_Account{}
	for _, told := range request.GetAccounts() {
		id, err := s.lookup(ctx, told.GetAccount())
		if status.Code(err) == codes.NotFound {
			reply.Unknown = append(reply.Unknown, told.GetAccount())
			continue
		}
		if err != nil {
			return nil, err
		}
		if stock[id.Name] == nil {
			ids = append(ids, id)
		}
		stock[id.Name] = append(stock[id.Name], told)
	}
	origin := s.commandOrigin(ctx)
	return reply, s.ledger.UpdateAll(ctx, ids, func(a *ledger.Account) error {
		for _, told := range stock[a.Name] {
			if err := importStock(a, told, origin); err != nil {
				return err
			}
		}
		return nil
	})
}

func importStock(a *ledger.Account, told *pb.ImportStockRequest_Account, origin store.Origin) error {
	until, err := timeIn(told.GetLockedUntil())
	if err != nil {
		return invalid("the lock of %q: %v", a.Name, err)
	}
	local := a.Rules.TallyFor(&a.Record.Lockout, "")
	failures := map[*enforce.Tally][]enforce.Failure{&a.Record.Lockout.Main: nil, local: nil}
	for _, told := range told.GetFailures() {
		tally, failure := local, enforce.Failure{At: a.Now}
		if at, err := timeIn(told.GetTime()); err == nil {
			failure.At = sooner(at, a.Now)
		}
		switch source := told.GetSource(); {
		case told.GetRemote():
			tally, failure.Source = &a.Record.Lockout.Main, cmp.Or(source, enforce.UnknownSource)
		case told.GetTerminal():
			failure.TTY = source
		default:
			failure.Service = source
		}
		failures[tally] = append(failures[tally], failure)
	}
	for tally, counted := range failures {
		n := len(counted)
		// The greater, not the sum: both stacks may have counted the same tries.
		if n > tally.Failures {
			a.Record.Lockout.Recount(tally, counted)
		}
		// A lock from remote guessing still leaves an administrator the console.
		locks := told.GetLocked() && (n > 0 || tally == &a.Record.Lockout.Main)
		if locks && (!tally.Locked(a.Now) || sooner(tally.Until, until).Equal(tally.Until)) {
			tally.LockedAt, tally.Until = a.Now, until
		}
	}
	added := 0
	err = a.EditHistory(func(h *history.History) { added = h.AppendOld(told.GetOldHashes(), a.Now) })
	detail := fmt.Sprintf("%d old passwords, %d failures, locked %t", added, len(told.GetFailures()), told.GetLocked())
	a.Log(store.Event{Event: store.EventStockImported, Origin: origin, Detail: detail})
	return err
}

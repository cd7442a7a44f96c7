package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"google.golang.org/protobuf/proto"

	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/host/accounts"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// importForFleet gives a hub the rows that this host's daemon would not pass on.
// Both check their share before either changes anything.
func importForFleet(cmd *cobra.Command, request *pb.ImportAccountsRequest) (*pb.ImportAccountsResponse, error) {
	here, elsewhere, err := splitRows(cmd.Context(), request.GetAccounts())
	if err != nil {
		return nil, err
	}
	type share struct {
		rows        []*pb.AccountFacts
		atHub, skip bool
	}
	shares := []share{{elsewhere, true, request.GetSkipUnknown()}, {here, false, request.GetSkipUnknown()}}
	shares = slices.DeleteFunc(shares, func(s share) bool { return len(s.rows) == 0 && s.atHub })
	send := func(s share, dryRun bool) (reply *pb.ImportAccountsResponse, err error) {
		act := func() error {
			reply, err = importAccounts(cmd, &pb.ImportAccountsRequest{Accounts: s.rows, DryRun: dryRun, SkipUnknown: s.skip})
			return err
		}
		if s.atHub {
			err = atHub(cmd, act)
		} else {
			err = act()
		}
		return reply, err
	}
	// The hub's share goes first, and is all or nothing by itself.
	if len(shares) > 1 && !request.GetDryRun() {
		if _, err := send(shares[1], true); err != nil {
			return nil, err
		}
	}
	total := &pb.ImportAccountsResponse{}
	for _, s := range shares {
		reply, err := send(s, request.GetDryRun())
		if err != nil {
			return nil, err
		}
		addReply(total, reply)
	}
	// A hub's host that has not joined has no queue.
	if !hasJoined() && !request.GetDryRun() {
		if _, err := send(share{here, true, true}, false); err != nil {
			return nil, fmt.Errorf("it is done on this host, but not for the fleet: %s", link.Cause(err))
		}
	}
	return total, nil
}

func splitRows(ctx context.Context, rows []*pb.AccountFacts) (here, elsewhere []*pb.AccountFacts, err error) {
	files, err := accounts.NewHost("/etc").Files()
	if err != nil {
		return nil, nil, err
	}
	for _, row := range rows {
		if _, err := files.Lookup(ctx, row.GetAccount()); errors.Is(err, accounts.ErrUnknown) {
			elsewhere = append(elsewhere, row)
		} else {
			here = append(here, row)
		}
	}
	return here, elsewhere, nil
}

// endDatesOf keeps the other facts, such as personal words, from leaving the host.
func endDatesOf(cmd *cobra.Command, request *pb.ImportAccountsRequest) *pb.ImportAccountsRequest {
	dates, others := &pb.ImportAccountsRequest{DryRun: request.GetDryRun(), SkipUnknown: request.GetSkipUnknown()}, false
	for _, row := range request.GetAccounts() {
		date := &pb.AccountFacts{Account: row.GetAccount(), Origin: row.GetOrigin(), Ends: row.GetEnds(), ClearEnds: row.GetClearEnds()}
		dates.Accounts, others = append(dates.Accounts, date), others || !proto.Equal(date, row)
	}
	if others {
		cmd.PrintErrln("uwpolicy: note: other hosts get only the end dates; for the other columns, import the roster there too")
	}
	return dates
}

func addReply(total, one *pb.ImportAccountsResponse) {
	sum := func(a, b *pb.AccountSample) *pb.AccountSample {
		return &pb.AccountSample{Count: a.GetCount() + b.GetCount(), Names: slices.Concat(a.GetNames(), b.GetNames())}
	}
	total.Changed += one.GetChanged()
	total.EndsPutOff, total.DisabledAtOnce = sum(total.EndsPutOff, one.GetEndsPutOff()), sum(total.DisabledAtOnce, one.GetDisabledAtOnce())
	total.StillDisabled, total.Skipped = sum(total.StillDisabled, one.GetStillDisabled()), sum(total.Skipped, one.GetSkipped())
}

package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/accounts"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func unlockCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "unlock USER",
		Short: "Lift a lock, and forget the account's failures",
		Args:  cobra.ExactArgs(1),
		RunE: withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
			reply, err := daemon.Unlock(ctx, &pb.UnlockRequest{Account: args[0]})
			if !reply.GetWasLocked() {
				return confirm(cmd, err, "%s was not locked. Its failures are forgotten.", args[0])
			}
			return confirm(cmd, err, "Unlocked %s.", args[0])
		}),
	}
}

func expireCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "expire USER...",
		Short: "Force a password change at the next login",
		Args:  cobra.MinimumNArgs(1),
	}
	compromised := cmd.Flags().Bool("compromised", false, "the password is known to others: refuse it and its simple permutations from now on")
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		_, err := daemon.Expire(ctx, &pb.ExpireRequest{Accounts: args, Compromised: *compromised})
		if err != nil {
			return err
		}
		for _, account := range args {
			switch reply, err := daemon.GetStatus(ctx, &pb.GetStatusRequest{Account: account}); {
			case err != nil:
			case !reply.GetStatus().GetHasPassword():
				cmd.PrintErrf("Note: the password of %s is empty or locked, so no change is forced.\n", printable.Line(account))
			case hasNoShell(ctx, account):
				cmd.PrintErrf("Note: %s has no shell, so it can't be asked for a new password. It is refused until one is set.\n", printable.Line(account))
			}
		}
		return confirm(cmd, nil, "Expired the password of %s.", strings.Join(args, ", "))
	})
	return cmd
}

func hasNoShell(ctx context.Context, account string) bool {
	id, err := accounts.NewHost("/etc").Lookup(ctx, account)
	return err == nil && !id.HasShell()
}

func disableCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "disable USER...",
		Short: "Stop every login to an account, keys and cron included",
		Args:  cobra.MinimumNArgs(1),
	}
	reason := cmd.Flags().String("reason", "", "keep `TEXT` in the audit trail, and show it to root in the account's status")
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		_, err := daemon.Disable(ctx, &pb.DisableRequest{Account: args[0], MoreAccounts: args[1:], Reason: *reason})
		return confirm(cmd, err, "Disabled %s.", strings.Join(args, ", "))
	})
	return cmd
}

func enableCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "enable USER",
		Short: "Reopen a disabled account, and withdraw an end date that has passed",
		Args:  cobra.ExactArgs(1),
		RunE: withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
			_, err := daemon.Enable(ctx, &pb.EnableRequest{Account: args[0]})
			return confirm(cmd, err, "Enabled %s.", args[0])
		}),
	}
}

func attestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attest USER affiliation|training|quiz|shared-use",
		Short: "Record a yearly duty as done",
		Args:  cobra.ExactArgs(2),
	}
	on := cmd.Flags().String("on", "", "it was done on `DATE`, not today")
	readDate := dateReader(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		request := &pb.AttestRequest{Account: args[0], Duty: strings.ToLower(args[1])}
		if cmd.Flags().Changed("on") {
			day, err := readDate("--on", *on)
			if err != nil {
				return err
			}
			request.On = timestamppb.New(day)
		}
		_, err := daemon.Attest(ctx, request)
		return confirm(cmd, err, "Recorded %s for %s.", request.GetDuty(), args[0])
	})
	return cmd
}

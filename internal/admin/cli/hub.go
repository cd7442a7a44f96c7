package cli

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/base/paths"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func hubCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "hub", Short: "Set up a fleet's hub, and say which hosts belong to it",
		Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(hubInitCommand(), inviteCommand(), invitationsCommand(), withdrawCommand(), hostsCommand(), reachCommand(),
		revokeCommand(), removeHubCommand(), replaceOperatorCommand(), replaceKeyCommand())
	return cmd
}

func withHubService(act func(context.Context, *cobra.Command, pb.HubServiceClient, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return withHub(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			return act(ctx, cmd, pb.NewHubServiceClient(conn), args)
		})
	}
}

func roleName(administrator bool) string {
	if administrator {
		return "administrator"
	}
	return "member"
}

func revokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "revoke HOST",
		Short: "Shut a host out of the fleet, by its name or ID",
		Args:  cobra.ExactArgs(1),
		RunE: withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, args []string) error {
			_, err := hub.Revoke(ctx, &pb.RevokeRequest{Host: strings.TrimSpace(args[0])})
			return confirm(cmd, err, "Revoked %s.", args[0])
		}),
	}
}

// retireHub is left to people, because a hub's files give its host full power.
const retireHub = `Its host keeps full power over the fleet, even if revoked, until you do all of this:
  1. There, run "systemctl disable --now ` + hubUnit + `" and
     "rm -r ` + paths.HubState + `".
  2. There, run "uwpolicy leave", or here "uwpolicy hub revoke HOST".
  3. Change the database's password, and give each other hub the new URL with
     "uwpolicy hub init".
  4. Here, run "uwpolicy hub replace-key", which ends any copy of its hub key
     and its operator's certificate.
`

func removeHubCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "remove NAME",
		Short: "Tell the hosts to stop trying a hub that is out of service",
		Long:  "Tell the hosts to stop trying a hub that is out of service.\n\n" + retireHub,
		Args:  cobra.ExactArgs(1),
		RunE: withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, args []string) error {
			_, err := hub.RemoveHub(ctx, &pb.RemoveHubRequest{Address: args[0]})
			if err := confirm(cmd, err, "Removed %s.", args[0]); err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), retireHub)
			return err
		}),
	}
}

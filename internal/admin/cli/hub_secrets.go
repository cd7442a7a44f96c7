package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func replaceOperatorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "replace-operator",
		Short: "End the certificates that hubs' hosts give commands with",
		Long: `End every copy of ` + paths.HubState + "/" + link.OperatorFile + `. Each running hub writes its
own host a new one. No host has to join again.`,
		Args: cobra.NoArgs,
		RunE: withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
			_, err := hub.ReplaceOperator(ctx, &pb.ReplaceOperatorRequest{})
			return confirm(cmd, err, "Replaced the operator's certificate.")
		}),
	}
}

func replaceKeyCommand() *cobra.Command {
	key := paths.HubState + "/" + hub.KeyFile
	return &cobra.Command{
		Use:   "replace-key",
		Short: "Seal the fleet's database under a new hub key",
		Long: `Make a new ` + key + `, seal the database under it, and replace the
operator's certificate. No host has to join again. Other hubs stop serving until
they are given the new key with "uwpolicy hub init --key".`,
		Args: cobra.NoArgs,
		RunE: withHubService(func(ctx context.Context, cmd *cobra.Command, client pb.HubServiceClient, _ []string) error {
			reply, err := client.ReplaceKey(ctx, &pb.ReplaceKeyRequest{})
			err = confirm(cmd, err, "Replaced %s. Back it up, and keep %s with the database's earlier backups.", key, hub.OldKeyFile)
			if others := reply.GetOtherHubs(); len(others) > 0 {
				return confirm(cmd, err, "Give it to `uwpolicy hub init --key` on the other hubs, which serve nobody until then: %s.", strings.Join(others, ", "))
			}
			return err
		}),
	}
}

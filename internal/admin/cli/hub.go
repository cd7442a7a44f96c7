package cli

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/paths"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func hubCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "hub", Short: "Set up a fleet's hub, and say which hosts belong to it",
		Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(hubInitCommand(), inviteCommand(), hostsCommand(), revokeCommand(), removeHubCommand())
	return cmd
}

func withHubService(act func(context.Context, *cobra.Command, pb.HubServiceClient, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return withHub(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			return act(ctx, cmd, pb.NewHubServiceClient(conn), args)
		})
	}
}

type fleetInvitation struct {
	Token         string     `json:"token"`
	Uses          uint32     `json:"uses"`
	Administrator bool       `json:"administrator"`
	Expires       *time.Time `json:"expires"`
}

func inviteCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "invite", Short: "Print a token with which a host can join", Args: cobra.NoArgs}
	request := &pb.InviteRequest{}
	cmd.Flags().Uint32Var(&request.Uses, "uses", 1, "let `COUNT` hosts join with it")
	cmd.Flags().BoolVar(&request.Administrator, "admin", false, "let the host give orders to the whole fleet, and read its records")
	life := cmd.Flags().Duration("valid-for", time.Hour, "let it expire after `TIME`, such as 15m or 48h")
	asJSON := jsonFlag(cmd)
	cmd.RunE = withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
		request.ValidFor = durationpb.New(*life)
		reply, err := hub.Invite(ctx, request)
		if err != nil {
			return err
		}
		invited := fleetInvitation{reply.GetToken(), request.GetUses(), request.GetAdministrator(), report.LocalTime(reply.GetExpires())}
		return printResult(cmd, *asJSON, invited, invited.Token+"\n")
	})
	return cmd
}

type fleetHost struct {
	ID            string     `json:"id"`
	Name          string     `json:"name"`
	Administrator bool       `json:"administrator"`
	Joined        *time.Time `json:"joined"`
	LastSeen      *time.Time `json:"last_seen"`
	Revoked       *time.Time `json:"revoked"`
}

func hostsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "hosts", Short: "List the fleet's hosts", Args: cobra.NoArgs}
	asJSON := jsonFlag(cmd)
	cmd.RunE = withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
		stream, err := hub.ListHosts(ctx, &pb.ListHostsRequest{})
		if err != nil {
			return err
		}
		hosts := []fleetHost{}
		err = eachMessage(stream, func(page *pb.ListHostsResponse) error {
			for _, h := range page.GetHosts() {
				hosts = append(hosts, fleetHost{
					h.GetId(), h.GetName(), h.GetAdministrator(),
					report.LocalTime(h.GetJoined()), report.LocalTime(h.GetLastSeen()), report.LocalTime(h.GetRevoked()),
				})
			}
			return nil
		})
		if err != nil {
			return err
		}
		slices.SortStableFunc(hosts, func(a, b fleetHost) int { return strings.Compare(a.Name, b.Name) })
		return printResult(cmd, *asJSON, hosts, hostsTable(hosts))
	})
	return cmd
}

func hostsTable(hosts []fleetHost) string {
	if len(hosts) == 0 {
		return "No host has joined.\n"
	}
	rows := [][]string{{"NAME", "ID", "ROLE", "JOINED", "LAST SEEN"}}
	for _, h := range hosts {
		role := roleName(h.Administrator)
		if h.Revoked != nil {
			role = "revoked"
		}
		rows = append(rows, []string{h.Name, h.ID, role, report.Minute(h.Joined), report.Minute(h.LastSeen)})
	}
	return alignRows(rows)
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

// retireHub is left to people, because no hub can revoke what another's files allow.
const retireHub = `Its host keeps full power over the fleet, even if revoked, until you do all of this:
  1. There, run "systemctl disable --now ` + hubUnit + `".
  2. There, run "rm -r ` + paths.HubState + `", which holds the hub key, the operator's
     certificate and the database's URL. Delete that host's backups of it too.
  3. There, run "uwpolicy leave", or here "uwpolicy hub revoke HOST".
  4. Change the database's password, and give each other hub the new URL with
     "uwpolicy hub init".
If someone else may have those files, only a new fleet shuts them out.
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

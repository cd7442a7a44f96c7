package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"uwpolicy/internal/admin/report"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type fleetInvitation struct {
	Token         string     `json:"token,omitempty"`
	Uses          uint32     `json:"uses"`
	Administrator bool       `json:"administrator"`
	Expires       *time.Time `json:"expires"`
	ID            string     `json:"id"`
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
		invited := fleetInvitation{reply.GetToken(), request.GetUses(), request.GetAdministrator(), report.LocalTime(reply.GetExpires()), reply.GetId()}
		return printResult(cmd, *asJSON, invited, invited.Token+"\n")
	})
	return cmd
}

func invitationsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "invitations", Short: "List the tokens with which a host can still join", Args: cobra.NoArgs}
	asJSON := jsonFlag(cmd)
	cmd.RunE = withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
		reply, err := hub.ListInvitations(ctx, &pb.ListInvitationsRequest{})
		if err != nil {
			return err
		}
		open, rows := []fleetInvitation{}, [][]string{{"ID", "ROLE", "USES LEFT", "EXPIRES"}}
		for _, i := range reply.GetInvitations() {
			expires := report.LocalTime(i.GetExpires())
			open = append(open, fleetInvitation{ID: i.GetId(), Uses: i.GetUsesLeft(), Administrator: i.GetAdministrator(), Expires: expires})
			rows = append(rows, []string{i.GetId(), roleName(i.GetAdministrator()), fmt.Sprint(i.GetUsesLeft()), report.Minute(expires)})
		}
		if len(open) == 0 {
			return printResult(cmd, *asJSON, open, "No invitation is open.\n")
		}
		return printResult(cmd, *asJSON, open, alignRows(rows))
	})
	return cmd
}

func withdrawCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "withdraw INVITATION",
		Short: "Make a token useless",
		Long:  `Make a token useless. Give the token, its ID from "uwpolicy hub invitations", or - to read either from standard input.`,
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			invitation, err := argumentOrInput(cmd, args[0])
			if err != nil {
				return err
			}
			return withHubService(func(ctx context.Context, cmd *cobra.Command, hub pb.HubServiceClient, _ []string) error {
				reply, err := hub.WithdrawInvitation(ctx, &pb.WithdrawInvitationRequest{Invitation: invitation})
				return confirm(cmd, err, "Withdrew the invitation %s. Hosts that have joined with it stay.", reply.GetId())
			})(cmd, args)
		},
	}
}

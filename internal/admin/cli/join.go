package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func joinCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "join TOKEN",
		Short: "Make this host a member of a fleet",
		Long: `Enrol this host with a token from "uwpolicy hub invite", and merge what it knows
with the fleet's state. A TOKEN of - is read from standard input.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			token, err := argumentOrInput(cmd, args[0])
			if err != nil {
				return err
			}
			invitation, err := link.ParseToken(token)
			if err != nil {
				return err
			}
			request := &pb.JoinRequest{Token: token, HubProof: hub.Proof(paths.HubState, invitation.GetSecret())}
			return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
				reply, err := pb.NewFleetServiceClient(conn).Join(ctx, request)
				return confirm(cmd, err, "Joined the fleet. This host's role is %s.", roleName(reply.GetAdministrator()))
			})
		},
	}
}

func leaveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "leave",
		Short: "Take this host out of its fleet",
		Long:  "Take this host out of its fleet. Its accounts keep their locks, end dates and history.",
		Args:  cobra.NoArgs,
	}
	request := &pb.LeaveRequest{}
	cmd.Flags().BoolVar(&request.Force, "force", false, "leave even if no hub can be told, and drop what is queued")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			reply, err := pb.NewFleetServiceClient(conn).Leave(ctx, request)
			if reply.GetCopy() {
				return confirm(cmd, err, "Left the fleet. This host was a copy of another, which stays in it.")
			}
			if !reply.GetRevoked() {
				return confirm(cmd, err, "Left the fleet. No hub was told, so run `uwpolicy hub revoke` on one.")
			}
			return confirm(cmd, err, "Left the fleet.")
		})
	}
	return cmd
}

type membership struct {
	Joined        bool       `json:"joined"`
	HostID        string     `json:"host_id"`
	Administrator bool       `json:"administrator"`
	Hubs          []string   `json:"hubs"`
	ConnectedTo   string     `json:"connected_to"`
	Problem       string     `json:"problem"`
	Queued        uint32     `json:"queued"`
	Copy          bool       `json:"copy"`
	RolledBack    *time.Time `json:"rolled_back"`
}

func membershipCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "membership",
		Short: "Show whether this host is in touch with its fleet",
		Long:  "Show this host's role, its hubs, and how much waits to be sent. It exits 1 unless a hub answers, and takes what this host sends.",
		Args:  cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			r, err := pb.NewFleetServiceClient(conn).GetMembership(ctx, &pb.GetMembershipRequest{})
			if err != nil {
				return err
			}
			m := membership{
				r.GetJoined(), r.GetHostId(), r.GetAdministrator(), append([]string{}, r.GetHubs()...), r.GetConnectedTo(), r.GetProblem(), r.GetQueued(),
				r.GetCopy(), report.LocalTime(r.GetRolledBack()),
			}
			if err := printResult(cmd, *asJSON, m, m.table()); err != nil || m.ConnectedTo != "" && m.Problem == "" {
				return err
			}
			return errFinding
		})
	}
	return cmd
}

func (m membership) table() string {
	if !m.Joined {
		return "This host is not in a fleet.\n"
	}
	rows := [][]string{
		{"Host ID:", m.HostID}, {"Role:", roleName(m.Administrator)}, {"Hubs:", strings.Join(m.Hubs, ", ")},
		{"Connected to:", cmp.Or(m.ConnectedTo, "none ("+m.Problem+")")}, {"Queued:", fmt.Sprint(m.Queued)},
	}
	if m.ConnectedTo != "" && m.Problem != "" {
		rows = append(rows, []string{"Problem:", m.Problem})
	}
	if m.RolledBack != nil {
		rows = append(rows, []string{"Hub's database rolled back:", report.Minute(m.RolledBack)})
	}
	return alignRows(rows)
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/fleet/link"
)

const fleetFlag = "fleet"

// addFleet adds the fleet's commands, and --fleet to those that a hub can answer.
func addFleet(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "status", "audit", "report":
			cmd.Flags().Bool(fleetFlag, false, "show the whole fleet, on a hub's or an administrator's host")
		case "unlock", "disable", "enable", "depart", "attest", "expire":
			cmd.Flags().Bool(fleetFlag, false, "give the order straight to a hub, and fail if none takes it")
			cmd.RunE = reachingFleet(cmd.RunE)
		case "account":
			for _, sub := range cmd.Commands() {
				sub.RunE = settingEndDates(sub.RunE)
			}
		}
	}
	root.AddCommand(hubCommand(), joinCommand(), leaveCommand(), membershipCommand())
}

func asksFleet(cmd *cobra.Command) bool {
	asked, _ := cmd.Flags().GetBool(fleetFlag) // most commands have no such flag
	return asked
}

func memberIdentity() (*link.Identity, error) {
	return link.ReadIdentity(filepath.Join(paths.State, link.MemberFile))
}

func operatorIdentity() (*link.Identity, error) {
	return link.ReadIdentity(filepath.Join(paths.HubState, link.OperatorFile))
}

// fleetIdentity is the hub's own on a hub's host, which then tries itself first.
func fleetIdentity() (*link.Identity, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("only root may do this")
	}
	member, err := memberIdentity()
	operator, notHub := operatorIdentity()
	switch {
	case notHub == nil && err == nil:
		operator.Hubs = append(operator.Hubs, member.Hubs...)
		return operator, nil
	case notHub == nil:
		return operator, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("this host is not a hub, and has joined no fleet")
	default:
		return member, err
	}
}

// withHub runs use with a connection to a hub.
func withHub(cmd *cobra.Command, use func(context.Context, *grpc.ClientConn) error) error {
	id, err := fleetIdentity()
	if err != nil {
		return err
	}
	ctx := metadata.AppendToOutgoingContext(cmd.Context(), socket.SudoUserHeader, os.Getenv("SUDO_USER"))
	return id.Reach(ctx, func(conn *grpc.ClientConn) error { return use(ctx, conn) }, grpc.WithUnaryInterceptor(limitCall))
}

// reachingFleet takes an order to the hub where the host's daemon would not,
// and says so where it can't go there at all.
func reachingFleet(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		local := run(cmd, args)
		compromised, notExpire := cmd.Flags().GetBool("compromised")
		if asksFleet(cmd) || notExpire == nil && !compromised {
			return local
		}
		atHub := func() error {
			_ = cmd.Flags().Set(fleetFlag, "true") // addFleet made the flag
			return run(cmd, args)
		}
		id, noFleet := fleetIdentity()
		switch {
		case noFleet == nil && id.Administrator && status.Code(local) == codes.NotFound:
			return atHub()
		case local != nil:
			return local
		case hasJoined():
			accounts := args
			if cmd.Name() == "attest" {
				accounts = args[:1]
			}
			warnOfReach(cmd, orderWording, accounts)
		case noFleet == nil:
			cmd.SetOut(io.Discard)
			if err := atHub(); err != nil && status.Code(err) != codes.NotFound {
				return fmt.Errorf("it is done on this host, but not for the fleet: %s", link.Cause(err))
			}
		}
		return nil
	}
}

// settingEndDates warns after `account set` and `account import`. Of their facts, only end dates are shared.
func settingEndDates(run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := run(cmd, args); err != nil {
			return err
		}
		if _, notHub := operatorIdentity(); notHub != nil && !hasJoined() {
			return nil
		}
		if dryRun, notImport := cmd.Flags().GetBool("dry-run"); notImport == nil && !dryRun {
			warnOfReach(cmd, endDateWording, nil)
		} else if cmd.Flags().Changed("end-date") {
			warnOfReach(cmd, endDateWording, args)
		}
		return nil
	}
}

// hasJoined is true of a damaged identity too.
func hasJoined() bool {
	_, err := memberIdentity()
	return !errors.Is(err, fs.ErrNotExist)
}

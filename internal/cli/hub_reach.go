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

	"uwpolicy/internal/hublink"
	"uwpolicy/internal/paths"
	"uwpolicy/internal/socket"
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
		}
	}
	root.AddCommand(hubCommand(), joinCommand(), leaveCommand(), membershipCommand())
}

func asksFleet(cmd *cobra.Command) bool {
	asked, _ := cmd.Flags().GetBool(fleetFlag) // most commands have no such flag
	return asked
}

func memberIdentity() (*hublink.Identity, error) {
	return hublink.ReadIdentity(filepath.Join(paths.State, hublink.MemberFile))
}

func operatorIdentity() (*hublink.Identity, error) {
	return hublink.ReadIdentity(filepath.Join(paths.HubState, hublink.OperatorFile))
}

// fleetIdentity is the hub's own on a hub's host, which then tries itself first.
func fleetIdentity() (*hublink.Identity, error) {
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
		_, notMember := memberIdentity()
		switch {
		case noFleet != nil:
			return local
		case !id.Administrator && local == nil:
			cmd.PrintErrln("This holds on this host alone. For the whole fleet, run it on a hub's or an administrator's host.")
			return nil
		case id.Administrator && status.Code(local) == codes.NotFound:
			return atHub()
		case notMember != nil && local == nil:
			cmd.SetOut(io.Discard)
			if err := atHub(); err != nil && status.Code(err) != codes.NotFound {
				return fmt.Errorf("it is done on this host, but not for the fleet: %s", hublink.Cause(err))
			}
		}
		return local
	}
}

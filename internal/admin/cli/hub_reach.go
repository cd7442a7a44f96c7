package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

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
			makeFleetCommand(cmd)
		case "account", "mfa":
			for _, sub := range cmd.Commands() {
				if slices.Contains([]string{"set", "import", "remove"}, sub.Name()) {
					makeFleetCommand(sub)
				}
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

func isAdministrator() bool {
	id, err := fleetIdentity()
	return err == nil && id.Administrator
}

// atHub runs act as if --fleet had been given.
func atHub(cmd *cobra.Command, act func() error) error {
	before := asksFleet(cmd)
	_ = cmd.Flags().Set(fleetFlag, "true") // makeFleetCommand made the flag
	defer func() { _ = cmd.Flags().Set(fleetFlag, strconv.FormatBool(before)) }()
	return act()
}

// A fleetCommand is one whose effect a fleet shares.
type fleetCommand struct {
	*cobra.Command
	run  func(*cobra.Command, []string) error
	args []string
}

func makeFleetCommand(cmd *cobra.Command) {
	cmd.Flags().Bool(fleetFlag, false, "give it straight to a hub, and fail if none takes it")
	addWaitFlag(cmd)
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return fleetCommand{cmd, run, args}.execute() }
}

// shared is false where the flags ask for something that stays on the host.
func (c fleetCommand) shared() bool {
	switch flags := c.Flags(); c.Name() {
	case "expire":
		compromised, _ := flags.GetBool("compromised")
		return compromised
	case "set":
		return flags.Changed("end-date")
	case "import":
		dryRun, _ := flags.GetBool("dry-run")
		return !dryRun
	default:
		return true
	}
}

func (c fleetCommand) accounts() []string {
	switch c.Name() {
	case "import":
		return nil
	case "attest":
		return c.args[:1]
	default:
		return c.args
	}
}

func (c fleetCommand) wording() wording {
	switch c.Name() {
	case "set", "import":
		return endDateWording
	case "remove":
		return factorWording
	default:
		return orderWording
	}
}

// execute takes the command to a hub where the host's daemon would not, and says how far it got.
func (c fleetCommand) execute() error {
	started, direct := time.Now(), asksFleet(c.Command)
	if direct && c.Name() == "set" && !c.shared() {
		return errors.New("of an account's facts a fleet shares only --end-date")
	}
	if waitOf(c.Command) > 0 && !c.shared() {
		return errors.New("there is nothing to wait for, as other hosts don't get this")
	}
	err := c.run(c.Command, c.args)
	if !c.shared() {
		return err
	}
	again := func() error { return atHub(c.Command, func() error { return c.run(c.Command, c.args) }) }
	switch {
	case !direct && status.Code(err) == codes.NotFound && isAdministrator():
		err = again()
	case direct || err != nil:
	case hasJoined():
		return c.confirm(started)
	case !isAdministrator() && waitOf(c.Command) > 0:
		return errors.New("it is done, but --wait is for a host that has joined a fleet")
	case !isAdministrator():
		return nil
	// This is a hub's host that has not joined. An import has seen to that by itself.
	case c.Name() != "import":
		out := c.OutOrStdout()
		c.SetOut(io.Discard)
		err = again()
		if c.SetOut(out); status.Code(err) == codes.NotFound && waitOf(c.Command) == 0 {
			return nil
		} else if err != nil {
			return fmt.Errorf("it is done on this host, but not for the fleet: %s", link.Cause(err))
		}
	}
	if err != nil {
		return err
	}
	return tellReach(c.Command, c.accounts(), started)
}

// hasJoined is true of a damaged identity too.
func hasJoined() bool {
	_, err := memberIdentity()
	return !errors.Is(err, fs.ErrNotExist)
}

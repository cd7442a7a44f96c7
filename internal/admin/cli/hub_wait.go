package cli

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/fleet/link"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	waitFlag = "wait"
	// glance is how long a command without --wait waits for the hosts that are in touch.
	glance = time.Second
	// lastAnswer keeps a hub that hangs from holding a command up.
	lastAnswer = 10 * time.Second
)

func addWaitFlag(cmd *cobra.Command) {
	cmd.Flags().Duration(waitFlag, 0, "in a fleet, wait until every host has applied it, or exit 1 after a minute or --wait=`TIME`")
	cmd.Flags().Lookup(waitFlag).NoOptDefVal = "1m"
}

// waitOf is 0 without --wait.
func waitOf(cmd *cobra.Command) time.Duration {
	wait, _ := cmd.Flags().GetDuration(waitFlag) // every caller has the flag
	return wait
}

type fleetReach struct {
	Hosts   uint32        `json:"hosts"`
	Applied uint32        `json:"applied"`
	Missing []missingHost `json:"missing"`
}

type missingHost struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Why  string `json:"why"`
}

func (r fleetReach) String() string {
	text := fmt.Sprintf("Applied on %d of %d hosts.\n", r.Applied, r.Hosts)
	shown := r.Missing[:min(len(r.Missing), mostNamesInALine)]
	for _, host := range shown {
		text += printable.Line(fmt.Sprintf("Missing: %s (%s)", host.Name, host.Why)) + "\n"
	}
	if more := int(r.Hosts-r.Applied) - len(shown); more > 0 {
		text += fmt.Sprintf("and %d more; see `uwpolicy hub hosts`\n", more)
	}
	return text
}

// awaitReach asks until no host is worth waiting for. With no accounts it is about every command.
func awaitReach(cmd *cobra.Command, accounts []string, until time.Time) (reach fleetReach, err error) {
	worthWaiting := func(m *pb.GetReachResponse_Missing) bool {
		return !m.GetCannotTell() && (!m.GetSilent() || waitOf(cmd) > 0)
	}
	err = withHubService(func(ctx context.Context, _ *cobra.Command, client pb.HubServiceClient, _ []string) error {
		ctx, cancel := context.WithDeadline(ctx, until.Add(lastAnswer))
		defer cancel()
		for pause := 20 * time.Millisecond; ; pause = min(2*pause, time.Second) {
			reply, err := client.GetReach(ctx, &pb.GetReachRequest{Accounts: accounts})
			reach = fleetReach{reply.GetHosts(), reply.GetApplied(), []missingHost{}}
			for _, m := range reply.GetMissing() {
				reach.Missing = append(reach.Missing, missingHost{m.GetId(), m.GetName(), m.GetWhy()})
			}
			if err != nil || !slices.ContainsFunc(reply.GetMissing(), worthWaiting) || time.Now().After(until) {
				return err
			}
			time.Sleep(min(pause, time.Until(until)))
		}
	})(cmd, nil)
	return reach, err
}

// tellReach follows a command that a hub has taken. Only --wait makes the answer its result.
func tellReach(cmd *cobra.Command, accounts []string, started time.Time) error {
	if waitOf(cmd) <= 0 {
		if reach, err := awaitReach(cmd, accounts, time.Now().Add(glance)); err == nil {
			cmd.PrintErr(reach)
		}
		return nil
	}
	reach, err := awaitReach(cmd, accounts, started.Add(waitOf(cmd)))
	if err != nil {
		return fmt.Errorf("a hub has taken it, but can't say which hosts have: %s", link.Cause(err))
	}
	out := cmd.OutOrStdout()
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		out = cmd.ErrOrStderr()
	}
	if _, err := fmt.Fprint(out, reach); err != nil || reach.Applied == reach.Hosts {
		return err
	}
	return errFinding
}

func reachCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reach [USER...]",
		Short: "Show which hosts have applied the fleet's commands",
		Long:  "Show which hosts have applied the commands for the accounts, or for all. It exits 1 if any host is missing.",
	}
	addWaitFlag(cmd)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reach, err := awaitReach(cmd, args, time.Now().Add(waitOf(cmd)))
		if err == nil {
			err = printResult(cmd, *asJSON, reach, reach.String())
		}
		if err == nil && reach.Applied < reach.Hosts {
			return errFinding
		}
		return err
	}
	return cmd
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/spf13/cobra"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/fleet/hub"
	"uwpolicy/internal/fleet/link"
)

const hubUnit = "uwpolicy-hub.service"

func hubInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init --database-url URL --name HOST",
		Short: "Make this host a hub, and start it",
		Long: `Make the fleet's tables and certificate authority in a PostgreSQL database, and start
a hub on this host. For a further hub, give the same database and, with --key, a copy
of ` + paths.HubState + "/" + hub.KeyFile + ` from the first. Run it again to change a hub's settings.`,
		Args: cobra.NoArgs,
	}
	setup, flags := hub.Setup{State: paths.HubState}, cmd.Flags()
	flags.StringVar(&setup.DatabaseURL, "database-url", "", "keep the fleet's state at `URL`; - reads it from standard input")
	flags.StringVar(&setup.Name, "name", "", "hosts reach this hub at `HOST` or HOST:PORT (port "+hub.DefaultPort+")")
	flags.StringVar(&setup.Listen, "listen", "", "listen on `ADDRESS:PORT`, if that differs from --name")
	keyFile := flags.String("key", "", "use the hub key in `FILE`; - is standard input")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		switch {
		case setup.DatabaseURL == "" || setup.Name == "":
			return errors.New("a hub needs both --database-url and --name")
		case setup.DatabaseURL == "-" && *keyFile == "-":
			return errors.New("only one of --database-url and --key can come from standard input")
		case os.Geteuid() != 0:
			return errors.New("only root may do this")
		}
		if setup.DatabaseURL, err = argumentOrInput(cmd, setup.DatabaseURL); err != nil {
			return err
		}
		if setup.Key, err = readHubKey(cmd, *keyFile); err != nil {
			return err
		}
		setup.Member, _ = memberIdentity() // most new hubs have not joined
		setup.Start = func() error { return startHub(cmd.Context()) }
		address, err := hub.Init(cmd.Context(), setup)
		return confirm(cmd, err, "The hub is serving at %s. Run `uwpolicy hub invite` for each host, this one too, and back up %s/%s.",
			address, paths.HubState, hub.KeyFile)
	}
	return cmd
}

// argumentOrInput lets a secret stay out of the process list.
func argumentOrInput(cmd *cobra.Command, argument string) (string, error) {
	if argument != "-" {
		return strings.TrimSpace(argument), nil
	}
	input, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), link.MaxTokenBytes+1))
	return strings.TrimSpace(strings.TrimPrefix(string(input), "\uFEFF")), err
}

func readHubKey(cmd *cobra.Command, file string) ([]byte, error) {
	if file == "" {
		return nil, nil
	}
	if file != "-" {
		opened, err := os.Open(file) //nolint:gosec // root names the file
		if err != nil {
			return nil, err
		}
		defer func() { _ = opened.Close() }()
		cmd.SetIn(opened)
	}
	key, err := argumentOrInput(cmd, "-")
	return []byte(key + "\n"), err
}

// startHub leaves the unit off if it doesn't start.
func startHub(ctx context.Context) error {
	run := func(name string, args ...string) (string, error) {
		output, err := exec.CommandContext(ctx, name, args...).CombinedOutput()
		return strings.TrimSpace(string(output)), err
	}
	output, err := run("systemctl", "restart", hubUnit)
	if err == nil {
		output, err = run("systemctl", "enable", hubUnit)
	}
	if err == nil {
		return nil
	}
	_, _ = run("systemctl", "disable", "--now", hubUnit)
	_, _ = run("journalctl", "--sync")
	if said, err := run("journalctl", "--unit="+hubUnit, "--identifier=policyd", "--since=-10s", "--lines=1", "--output=cat"); err == nil && said != "" {
		output = strings.TrimPrefix(said, "policyd: ")
	}
	return fmt.Errorf("%s did not start: %s", hubUnit, cmp.Or(output, err.Error()))
}

package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"
)

func generateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "generate",
		Short: "Print a random password that the policy accepts",
		Long:  "Print a random passphrase that the policy accepts, or random characters where it allows no words.",
		Args:  cobra.NoArgs,
	}
	flags, asJSON := addJudgeFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return flags.withJudge(cmd, func(ctx context.Context, j judge) error {
			password, err := j.generate(ctx)
			if err != nil {
				return err
			}
			if *asJSON {
				return printJSON(cmd, map[string]string{"password": password})
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), password)
			return err
		})
	}
	return cmd
}

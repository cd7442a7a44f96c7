package cli

import "github.com/spf13/cobra"

func accountCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "account",
		Short: "Record facts about accounts that NSS lacks",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(accountSetCommand(), importCommand())
	return cmd
}

// accountCommands are those that change an account.
func accountCommands() []*cobra.Command {
	return []*cobra.Command{
		accountCommand(), unlockCommand(), resetCommand(), chpasswdCommand(), expireCommand(),
		disableCommand(), enableCommand(), departCommand(), attestCommand(),
	}
}

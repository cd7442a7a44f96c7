package cli

import "github.com/spf13/cobra"

// rolloutCommands are those that take a host over.
func rolloutCommands() []*cobra.Command {
	return []*cobra.Command{
		previewCommand(), migrateCommand(), faillockCommand(), pwscoreCommand(),
		pamTrialCommand(), pamAuthUpdateCommand(), redirectToolsCommand(),
	}
}

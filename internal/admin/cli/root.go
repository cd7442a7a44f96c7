// Package cli is the uwpolicy command, one file a subcommand.
//
// Results go to standard output and everything else to standard error. An
// error is one lower-case sentence that names the cause and, where there is
// one, the fix. Text that users control passes through printable.Line.
package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/version"
)

// errFinding ends a command that has already printed a refusal or a finding.
var errFinding = errors.New("refusal or finding")

// Main runs the command and returns its exit status: 0 for yes, 1 for a
// refusal or a finding, 2 for an error.
func Main() int {
	err := Root().Execute()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errFinding):
		return 1
	}
	fmt.Fprintln(os.Stderr, "uwpolicy:", status.Convert(err).Message())
	if status.Code(err) == codes.FailedPrecondition {
		return 1
	}
	return 2
}

// Root returns the command tree.
func Root() *cobra.Command {
	root := &cobra.Command{
		Use:           "uwpolicy",
		Short:         "Make this host obey a written password standard",
		Version:       version.Number,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(checkCommand(), generateCommand(), validateCommand(), explainCommand(), blocklistCommand())
	root.AddCommand(statusCommand(), reportCommand(), doctorCommand(), auditCommand(), mfaCommand())
	root.AddCommand(backupCommand(), restoreCommand(), setupCheckCommand())
	root.AddCommand(accountCommands()...)
	root.AddCommand(rolloutCommands()...)
	addFleet(root)
	nameArguments(root)
	return root
}

// jsonFlag adds --json to a command that prints data.
func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print JSON")
}

func printJSON(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// nameArguments replaces cobra's "accepts 1 arg(s)" throughout the tree, by
// the names in each command's usage line. A spare argument may be a password,
// so it is not shown.
func nameArguments(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		nameArguments(sub)
	}
	count := cmd.Args
	if count == nil || cmd.HasSubCommands() {
		return
	}
	required := strings.Fields(cmd.Use)[1:]
	if end := slices.IndexFunc(required, func(word string) bool { return word[0] == '[' || word[0] == '-' }); end >= 0 {
		required = required[:end]
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := count(cmd, args)
		if err == nil || !strings.Contains(err.Error(), "arg(s)") && !strings.HasPrefix(err.Error(), "unknown command") {
			return err
		}
		usage := cmd.Parent().CommandPath() + " " + cmd.Use
		if len(args) < len(required) {
			return fmt.Errorf("%s is missing; write: %s", strings.TrimRight(required[len(args)], ".…"), usage)
		}
		return fmt.Errorf("too many arguments; write: %s", usage)
	}
}

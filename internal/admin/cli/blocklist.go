package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/blocklist"
)

func blocklistCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "blocklist",
		Short: "Manage the site's lists of forbidden passwords",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	dir := cmd.PersistentFlags().String("dir", paths.Blocklists, "keep the lists in `FOLDER`; only those in the default one are in force")
	cmd.AddCommand(blocklistAddCommand(dir), blocklistFetchCommand(dir), blocklistListCommand(dir), blocklistRemoveCommand(dir))
	return cmd
}

func blocklistListCommand(dir *string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show the lists, and check each for damage",
		Args:  cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		lists, err := blocklist.List(*dir)
		if err != nil {
			return err
		}
		if *asJSON {
			err = printJSON(cmd, lists)
		} else {
			err = printBlocklists(cmd, lists)
		}
		for _, list := range lists {
			if err == nil && list.Fault != "" {
				return errFinding
			}
		}
		return err
	}
	return cmd
}

func printBlocklists(cmd *cobra.Command, lists []blocklist.Info) error {
	if len(lists) == 0 {
		cmd.PrintErrln("There are no lists. Add one with: uwpolicy blocklist add FILE")
		return nil
	}
	text := "NAME\tFORMAT\tENTRIES\tBYTES\tADDED\n"
	for _, list := range lists {
		last := list.Added.Local().Format(time.DateOnly)
		if list.Fault != "" {
			last = printable.Line(list.Fault)
		}
		text += fmt.Sprintf("%s\t%s\t%d\t%d\t%s\n", printable.Line(list.Name), printable.Line(string(list.Format)), list.Entries, list.Bytes, last)
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	_, err := fmt.Fprint(table, text)
	return errors.Join(err, table.Flush())
}

func blocklistRemoveCommand(dir *string) *cobra.Command {
	return &cobra.Command{
		Use:   "remove NAME",
		Short: "Take a list out of force and delete it",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name, err := blocklist.Remove(*dir, args[0])
			if err != nil {
				return explainBlocklistError(err)
			}
			noteBlocklist(cmd, *dir, "blocklist_removed", name)
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Removed %s.\n", printable.Line(name))
			return err
		},
	}
}

// noteBlocklist records a change to the lists that are in force.
func noteBlocklist(cmd *cobra.Command, dir, event, detail string) {
	if filepath.Clean(dir) == paths.Blocklists {
		note(cmd, event, detail)
	}
}

func explainBlocklistError(err error) error {
	if errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0 {
		return errors.New("only root may change the blocklists")
	}
	return err
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/admin/preview"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
)

// previewDays is how far ahead the table looks, unless it is asked for all.
const previewDays = 60

func previewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "preview [FILE]",
		Short: "Show what enforcing the policy file would change",
		Long: `Show whose password, keys or cron jobs would stop and when, and which services would
break, if the policy file (or FILE) were enforced from now on. It counts the stock
settings that "uwpolicy migrate --apply" would keep. It changes nothing.`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := jsonFlag(cmd)
	all := cmd.Flags().Bool("all", false, fmt.Sprintf("also list what is more than %d days away, as --json does", previewDays))
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if os.Geteuid() != 0 {
			return errors.New("only root may preview a policy; use sudo")
		}
		source, err := readNamedPolicy(append(args, paths.Policy)[0])
		if err != nil {
			return err
		}
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			p, err := preview.New(ctx, conn, source)
			if err != nil {
				return err
			}
			return printResult(cmd, *asJSON, p, describePreview(p, *all))
		})
	}
	return cmd
}

func describePreview(p *preview.Preview, all bool) string {
	var out strings.Builder
	fmt.Fprintf(&out, "If %s were enforced from now on:\n\n", printable.Line(p.Policy))
	out.WriteString(effectsTable(p.Accounts, all) + "\n")
	var services []string
	for _, s := range p.Services {
		verdict := map[bool]string{true: " BREAKS: ", false: ": "}[s.Breaks]
		services = append(services, s.Service+verdict+s.Message+".", "  Fix: "+s.Fix+".")
	}
	if len(services) == 0 {
		out.WriteString("No service is known to break.\n\n")
	}
	writeSection(&out, "Services", services)
	writeSection(&out, "Counted too, since `uwpolicy migrate --apply` keeps them", ruleLines(p.Kept))
	writeSection(&out, "Notes", p.Notes)
	return out.String() + "Nothing has changed.\n"
}

func effectsTable(effects []preview.Effect, all bool) string {
	horizon := time.Now().AddDate(0, 0, previewDays)
	rows, later, legend := [][]string{{"WHEN", "ACCOUNT", "WHAT STOPS", "WHY"}}, 0, ""
	for _, e := range effects {
		if !all && e.Due != nil && e.Due.After(horizon) {
			later++
			continue
		}
		stops := slices.Clone(e.Stops)
		for i, what := range stops {
			if slices.Contains(e.Found, what) {
				stops[i], legend = what+"*", "* The account has authorized keys, or cron jobs, on this host.\n"
			}
		}
		why := e.Message
		if e.Clause != "" {
			why += " (" + e.Clause + ")"
		}
		rows = append(rows, []string{cmp.Or(e.Day(), "at once"), e.Account, strings.Join(stops, ", "), why})
	}
	switch {
	case len(effects) == 0:
		return "Nothing stops for any account that would not stop anyway; `uwpolicy status` lists those.\n"
	case later == len(effects):
		return fmt.Sprintf("Nothing stops for any account within %d days. Later deadlines: %d; --all lists them.\n", previewDays, later)
	case later > 0:
		legend += fmt.Sprintf("Deadlines more than %d days away: %d; --all lists them.\n", previewDays, later)
	}
	return alignRows(rows) + legend
}

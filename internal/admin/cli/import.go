package cli

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/admin/roster"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/accounts"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// importResult is what account import prints.
type importResult struct {
	Accounts       int           `json:"accounts"`
	Changed        uint32        `json:"changed"`
	DryRun         bool          `json:"dry_run"`
	IgnoredColumns []string      `json:"ignored_columns"`
	Skipped        accountSample `json:"skipped"`
	endChanges
}

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Set facts about many accounts from a roster",
		Long: `Set facts about many accounts from an .xlsx, CSV or tab-separated file, or from
standard input if FILE is -. It is all or nothing.

The columns are account and any of classes, end_date, owner, known_by and personal.
An empty cell leaves a fact as it is, and "none" clears it. The usual HR
headings are known, and --column names any other.

It lists the accounts whose end is put off, those that are disabled at once, and
those that stay disabled in spite of a new date. On an administrator's host of a
fleet, it also sets the end dates of accounts that only other hosts have.`,
		Args: cobra.ExactArgs(1),
	}
	request := &pb.ImportAccountsRequest{}
	cmd.Flags().BoolVar(&request.DryRun, "dry-run", false, "check the roster, and change nothing")
	cmd.Flags().BoolVar(&request.SkipUnknown, "skip-unknown", false, "leave out, and count, the names that this host lacks")
	order := cmd.Flags().String("date-order", "", "how to read a date such as 03/04/2031: dmy, mdy or ymd")
	columns := cmd.Flags().StringArray("column", nil, "read a column from under another heading, as `COLUMN=HEADING`; the heading none leaves it out")
	sheet := cmd.Flags().String("sheet", "", "read the sheet `NAME` of a workbook")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		keepHeapTight()
		options := roster.Options{DateOrder: roster.DateOrder(strings.ToLower(*order)), Columns: roster.Columns{}, Sheet: *sheet}
		for _, choice := range *columns {
			if err := options.Columns.Choose(choice); err != nil {
				return fmt.Errorf("--column: %w", err)
			}
		}
		list, err := readRoster(cmd, args[0], options)
		if err != nil {
			return err
		}
		reply, err := sendRoster(cmd, args[0], list.Rows, request)
		if err != nil {
			return err
		}
		result := importResult{len(list.Rows), reply.GetChanged(), request.GetDryRun(), append([]string{}, list.Ignored...), sampleOf(reply.GetSkipped()), endChangesOf(reply)}
		if *asJSON {
			return printJSON(cmd, result)
		}
		return result.print(cmd)
	}
	return cmd
}

func readRoster(cmd *cobra.Command, path string, options roster.Options) (*roster.Roster, error) {
	if order := options.DateOrder; order != "" && !slices.Contains(roster.DateOrders, order) {
		return nil, fmt.Errorf("--date-order is dmy, mdy or ymd, not %q", order)
	}
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	policy, err := policyInForce(cmd)
	if err != nil {
		return nil, err
	}
	options.Zone, options.Spell, options.ParseClass = time.Local, localSpelling(), policy.ParseClass
	list, err := roster.Read(source, options)
	if err != nil {
		return nil, rosterError(path, err.Error())
	}
	if list.MayBeEnds != "" {
		cmd.PrintErrf("uwpolicy: warning: no column gives end dates; if %q does, name it with --column end_date=HEADING\n", list.MayBeEnds)
	}
	return list, nil
}

// localSpelling matches HR's JDOE to a local jdoe. A directory has its own
// rules on letter case, which the daemon's look-up follows.
func localSpelling() func(string) string {
	var files *accounts.Files
	host := accounts.NewHost("/etc")
	return func(name string) string {
		lower := strings.ToLower(name)
		if lower != name && files == nil {
			files, _ = host.Files() // without them the daemon reports the name as unknown
		}
		if files != nil && !files.IsLocal(name) && files.IsLocal(lower) {
			return lower
		}
		return name
	}
}

func rosterError(path, faults string) error {
	lines := strings.Split(faults, "\n")
	for i, line := range lines {
		lines[i] = printable.Line(line)
	}
	return fmt.Errorf("nothing was imported from %s:\n  %s", printable.Line(path), strings.Join(lines, "\n  "))
}

func sendRoster(cmd *cobra.Command, path string, rows []roster.Row, request *pb.ImportAccountsRequest) (reply *pb.ImportAccountsResponse, err error) {
	request.Accounts = make([]*pb.AccountFacts, len(rows))
	for i, row := range rows {
		request.Accounts[i] = factsOfRow(row)
	}
	if isAdministrator() && !asksFleet(cmd) {
		reply, err = importForFleet(cmd, request)
	} else {
		reply, err = importAccounts(cmd, request)
	}
	if slices.Contains([]codes.Code{codes.NotFound, codes.InvalidArgument, codes.FailedPrecondition}, status.Code(err)) {
		err = rosterError(path, status.Convert(err).Message())
	}
	return reply, err
}

func importAccounts(cmd *cobra.Command, request *pb.ImportAccountsRequest) (reply *pb.ImportAccountsResponse, err error) {
	if asksFleet(cmd) {
		request = endDatesOf(cmd, request)
	}
	err = withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
		reply, err = pb.NewAccountServiceClient(conn).ImportAccounts(ctx, request)
		return err
	})
	return reply, err
}

func factsOfRow(row roster.Row) *pb.AccountFacts {
	facts := &pb.AccountFacts{
		Account: row.Account, Origin: "line " + strconv.Itoa(row.Line), Owner: row.Owner,
		Classes: wordsIfGiven(row.Classes), KnownBy: wordsIfGiven(row.KnownBy), Personal: wordsIfGiven(row.Personal),
	}
	if facts.ClearEnds = row.Ends != nil && row.Ends.IsZero(); row.Ends != nil && !facts.ClearEnds {
		facts.Ends = timestamppb.New(*row.Ends)
	}
	return facts
}

func wordsIfGiven[S ~string](list []S) *pb.Words {
	if list == nil {
		return nil
	}
	words := &pb.Words{Values: make([]string, len(list))}
	for i, word := range list {
		words.Values[i] = string(word)
	}
	return words
}

func (r importResult) print(cmd *cobra.Command) error {
	if len(r.IgnoredColumns) > 0 {
		cmd.PrintErrln("uwpolicy: ignored the columns:", printable.Line(strings.Join(r.IgnoredColumns, ", ")))
	}
	format := "Accounts in the roster: %d. Changed: %d.\n"
	if r.DryRun {
		format = "Accounts in the roster: %d. Would change: %d. This was a dry run.\n"
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), fmt.Sprintf(format, r.Accounts, r.Changed), r.Skipped.line("Left out, as this host has no such account"), r.lines())
	return err
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/printable"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Show compliance by clause and by account",
		Long: `Show each clause with its state, the evidence for that, and the accounts that fall
short of it or could not be checked; then the exceptions, the coming deadlines, and
every account that can log in. It exits 1 if an account or a clause falls short, or
if PAM does not use the module where it should.`,
		Args: cobra.NoArgs,
	}
	format := cmd.Flags().String("format", "text", "print as `FORMAT`: text, json, csv or html")
	preview := cmd.Flags().StringSlice("standard", nil, "preview a switch to the standard `NAME`, and change nothing; may be repeated")
	asJSON := jsonFlag(cmd)
	// These fail only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(report.Formats(), cobra.ShellCompDirectiveNoFileComp))
	_ = cmd.RegisterFlagCompletionFunc("standard", cobra.FixedCompletions(enforce.StandardNames(nil), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		chosen, err := chooseFormat(cmd, *format, *asJSON)
		if err != nil {
			return err
		}
		keepHeapTight()
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			made, err := fetchReport(ctx, conn, *preview, asksFleet(cmd))
			if err != nil {
				return err
			}
			// A table has no place for them.
			for _, caution := range made.Cautions() {
				if chosen == "csv" {
					cmd.PrintErrln("uwpolicy: warning: " + printable.Line(caution))
				}
			}
			if err = made.Write(cmd.OutOrStdout(), chosen); err == nil && made.Fails() {
				return errFinding
			}
			return err
		})
	}
	return cmd
}

func chooseFormat(cmd *cobra.Command, format string, asJSON bool) (string, error) {
	switch format = strings.ToLower(format); {
	case !slices.Contains(report.Formats(), format):
		return "", fmt.Errorf("there is no format named %q; the formats are %s", format, strings.Join(report.Formats(), ", "))
	case asJSON && cmd.Flags().Changed("format") && format != "json":
		return "", errors.New("give --json or --format, not both")
	case asJSON:
		return "json", nil
	default:
		return format, nil
	}
}

// fetchReport judges by the standards to preview, or else by those in force.
func fetchReport(ctx context.Context, conn *grpc.ClientConn, preview []string, fleet bool) (*report.Report, error) {
	health, err := pb.NewPolicyServiceClient(conn).Health(ctx, &pb.HealthRequest{})
	if err != nil {
		return nil, err
	}
	inForce, err := sourceInForce(health).Parse()
	policy := inForce
	if err == nil && len(preview) > 0 {
		policy, err = sourceInForce(health).ParseWith(preview...)
	}
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // the report is of use without it
	made, daemon := report.New(policy, host, time.Now()), pb.NewAccountServiceClient(conn)
	made.Fleet = fleet
	made.SetHealth(health)
	if !fleet {
		made.LookAtThisHost(ctx)
	}
	if err := listAccounts(ctx, daemon, &pb.ListAccountsRequest{PreviewStandards: preview}, made.Add); err != nil || len(preview) == 0 {
		return made, err
	}
	baseline := report.Baseline{}
	err = listAccounts(ctx, daemon, &pb.ListAccountsRequest{}, baseline.Add)
	made.Compare(inForce, baseline)
	return made, err
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"uwpolicy/internal/admin/report"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [USER]",
		Short: "Show an account's state, or the accounts that need attention",
		Long: `Show an account's lock, password, deadlines and findings. With no name, root sees
the accounts that are locked or near or past a deadline, and anyone else their own.`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		if len(args) == 0 && os.Geteuid() == 0 {
			accounts := []report.Status{}
			err := listAccounts(ctx, daemon, &pb.ListAccountsRequest{OnlyNeedingAttention: true}, func(a report.Status) { accounts = append(accounts, a) })
			if err != nil {
				return err
			}
			return printResult(cmd, *asJSON, accounts, attentionTable(accounts))
		}
		if slices.Contains(args, "") {
			return errors.New("the account name is empty")
		}
		reply, err := daemon.GetStatus(ctx, &pb.GetStatusRequest{Account: strings.Join(args, "")})
		if err != nil {
			return err
		}
		account := report.NewStatus(reply.GetStatus())
		return printResult(cmd, *asJSON, account, statusTable(&account))
	})
	return cmd
}

func listAccounts(ctx context.Context, daemon pb.AccountServiceClient, request *pb.ListAccountsRequest, use func(report.Status)) error {
	stream, err := daemon.ListAccounts(ctx, request)
	if err != nil {
		return err
	}
	return eachMessage(stream, func(batch *pb.ListAccountsResponse) error {
		for _, status := range batch.GetAccounts() {
			use(report.NewStatus(status))
		}
		return nil
	})
}

func statusTable(a *report.Status) string {
	var rows [][]string
	add := func(label, value string) {
		if value != "" {
			rows = append(rows, []string{label + ":", value})
		}
	}
	add("Account", a.Account)
	add("Full name", a.FullName)
	add("Classes", cmp.Or(strings.Join(a.Classes, ", "), "none"))
	add("State", a.State())
	add("Reason", a.DisabledNote)
	add("Logs in by", strings.Join(a.LoginMethods, ", "))
	add("Failures", fmt.Sprint(a.Failures))
	if a.LastLogin != nil {
		add("Last login", report.Minute(a.LastLogin))
	}
	if a.PasswordChanged != nil {
		add("Password changed", report.Minute(a.PasswordChanged))
	}
	add("Password", a.PasswordDoubt())
	add("Password expires", a.Expiry(report.Minute))
	if a.ExpiresUnwarned(time.Now()) {
		add("Warning", "it has no shell, so it sees no warning and can't answer a forced change")
	}
	add("Account ends", report.Minute(a.AccountEnds))
	if a.MFACovered || a.MFARequired || a.MFAEnrolled {
		add("Second factor", a.SecondFactor())
	}
	add("Owner", a.Owner)
	add("Known by", strings.Join(a.KnownBy, ", "))
	for _, duty := range slices.Sorted(maps.Keys(a.Attested)) {
		add("Attested", duty+", "+report.Minute(a.Attested[duty]))
	}
	for _, f := range a.Findings {
		add("Falls short", f.String())
	}
	for _, d := range a.Deadlines {
		add("Due", report.Minute(&d.Due)+": "+d.String())
	}
	return alignRows(rows)
}

func attentionTable(accounts []report.Status) string {
	if len(accounts) == 0 {
		return "No account needs attention.\n"
	}
	rows := [][]string{{"ACCOUNT", "STATE", "NEXT"}}
	for _, a := range accounts {
		next := ""
		if len(a.Findings) > 0 {
			next = a.Findings[0].Message
		}
		if len(a.Deadlines) > 0 && !a.PasswordExpired {
			next = report.Minute(&a.Deadlines[0].Due) + ": " + a.Deadlines[0].Message
		}
		rows = append(rows, []string{a.Account, a.State(), next})
	}
	return alignRows(rows)
}

// alignRows lays out a table whose cells may hold users' text.
func alignRows(rows [][]string) string {
	var text strings.Builder
	report.Table(&text, "", slices.Values(rows))
	return text.String()
}

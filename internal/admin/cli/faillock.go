package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/base/printable"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type faillockFlags struct {
	user          string
	reset, legacy bool
}

func faillockCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "faillock [--user USER] [--reset] [--legacy-output]",
		Short: "Show or clear failures as faillock(8) does",
		Long: `Show or clear the wrong passwords that count toward a lock, with the flags and the
output of faillock(8). After "uwpolicy migrate --apply", faillock itself runs this.`,
		Args: cobra.NoArgs,
	}
	var f faillockFlags
	cmd.Flags().StringVar(&f.user, "user", "", "only the account `USER`")
	cmd.Flags().BoolVar(&f.reset, "reset", false, "clear the failures and lift the lock; without --user, everyone's")
	cmd.Flags().BoolVar(&f.legacy, "legacy-output", false, "print one line for each account, as pam_tally2 did")
	cmd.Flags().String("dir", "", "with --reset, the `FOLDER` of the stock tallies, which are cleared too")
	cmd.Flags().String("conf", "", "with --reset, the `FILE` that names that folder")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// A script's unset variable must not unlock everyone.
		if cmd.Flags().Changed("user") && f.user == "" {
			return errors.New("--user has no name")
		}
		err := withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error { return f.run(ctx, cmd, conn) })
		if status.Code(err) == codes.NotFound {
			cmd.PrintErrln("faillock: Error no such user:", printable.Line(f.user))
			return errFinding
		}
		return err
	}
	return cmd
}

func (f faillockFlags) run(ctx context.Context, cmd *cobra.Command, conn *grpc.ClientConn) error {
	stream, err := pb.NewRolloutServiceClient(conn).ListFailures(ctx, &pb.ListFailuresRequest{Account: f.user})
	if err != nil {
		return err
	}
	var tallies []*pb.ListFailuresResponse
	err = eachMessage(stream, func(tally *pb.ListFailuresResponse) error {
		tallies = append(tallies, tally)
		return nil
	})
	switch {
	case err != nil:
		return err
	case f.reset:
		resetStockTallies(ctx, cmd)
		for _, tally := range tallies {
			_, failed := pb.NewAccountServiceClient(conn).Unlock(ctx, &pb.UnlockRequest{Account: tally.GetAccount()})
			err = cmp.Or(err, failed)
		}
	case f.legacy:
		_, err = io.WriteString(cmd.OutOrStdout(), legacyTallies(tallies))
	default:
		_, err = io.WriteString(cmd.OutOrStdout(), faillockTallies(tallies))
	}
	return err
}

// resetStockTallies serves a service that was left with pam_faillock, and keeps
// an undone migration from bringing an old lock back.
func resetStockTallies(ctx context.Context, cmd *cobra.Command) {
	args := []string{"--reset"}
	for _, name := range []string{"user", "dir", "conf"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed {
			args = append(args, "--"+name, flag.Value.String())
		}
	}
	if os.Geteuid() == 0 {
		_ = exec.CommandContext(ctx, migrate.StockFaillock, args...).Run() // it fails where it has no tallies
	}
}

func faillockTallies(tallies []*pb.ListFailuresResponse) string {
	var out strings.Builder
	for _, tally := range tallies {
		fmt.Fprintf(&out, "%s:\n%-19s %-5s %-48s %-5s\n", printable.Line(tally.GetAccount()), "When", "Type", "Source", "Valid")
		for _, failure := range tally.GetFailures() {
			when, kind, source := faillockColumns(failure)
			fmt.Fprintf(&out, "%-19s %-5s %-52.52s V\n", when, kind, source)
		}
	}
	return out.String()
}

func legacyTallies(tallies []*pb.ListFailuresResponse) string {
	var out strings.Builder
	for i, tally := range tallies {
		if i == 0 {
			out.WriteString("Login           Failures    Latest failure         From\n")
		}
		failures := tally.GetFailures()
		fmt.Fprintf(&out, "%-15.15s %5d", printable.Line(tally.GetAccount()), len(failures))
		if len(failures) > 0 {
			when, _, source := faillockColumns(failures[len(failures)-1])
			fmt.Fprintf(&out, " %25s    %s", when, source)
		}
		out.WriteString("\n")
	}
	return out.String()
}

// faillockColumns keeps the source to one word, since scripts split on spaces.
func faillockColumns(f *pb.ListFailuresResponse_Failure) (when, kind, source string) {
	switch {
	case f.GetSource() != "" && (f.GetSource() != "?" || f.GetService() == ""):
		kind, source = "RHOST", f.GetSource()
	case f.GetTty() != "":
		kind, source = "TTY", f.GetTty()
	default:
		kind, source = "SVC", cmp.Or(f.GetService(), "?")
	}
	return f.GetTime().AsTime().Local().Format(time.DateTime), kind, strings.ReplaceAll(printable.Line(source), " ", "_")
}

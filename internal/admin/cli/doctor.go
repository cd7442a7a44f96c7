package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/admin/doctor"
	"uwpolicy/internal/base/printable"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Find what defeats enforcement, and print the fix",
		Long: `Check the PAM stacks, sshd, the daemon, the policy in force, permissions, and that
an administrator still has a way in. It changes nothing, and needs no daemon.

The exit status is 0 on a sound installation and 1 if there are findings. Accounts
that fall short of the standard belong to ` + "`uwpolicy report`.",
		Args: cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if os.Geteuid() != 0 {
			return errors.New("only root can see all that doctor checks; use sudo")
		}
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) (err error) {
			report := doctor.Examine(ctx, conn)
			if *asJSON {
				err = printJSON(cmd, report)
			} else {
				_, err = fmt.Fprint(cmd.OutOrStdout(), describeExam(report))
			}
			if err == nil && !report.Sound {
				return errFinding
			}
			return err
		})
	}
	return cmd
}

func describeExam(report doctor.Report) string {
	var out strings.Builder
	for i, f := range report.Findings {
		fmt.Fprintf(&out, "%s: %s\n", f.Check, printable.Line(f.Problem))
		// Findings in a row that share a fix have it once, below the last.
		if i+1 == len(report.Findings) || report.Findings[i+1].Fix != f.Fix {
			fmt.Fprintf(&out, "  Fix: %s\n", printable.Line(f.Fix))
		}
	}
	for _, note := range report.Notes {
		fmt.Fprintf(&out, "note: %s\n", printable.Line(note))
	}
	if report.Sound {
		out.WriteString("The installation is sound.\n")
	}
	return out.String()
}

package cli

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/base/printable"
)

// setupCheckCommand serves the packages' setup script. It fails unless the daemon
// is healthy. Given a command, it then runs it, and fails if logins stop working.
func setupCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:                "setup-check [COMMAND...]",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
				ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
				defer stop()
				run := migrate.Run{Daemon: conn, Say: func(format string, args ...any) {
					cmd.PrintErrln("uwpolicy: " + printable.Line(fmt.Sprintf(format, args...)) + ".")
				}}
				if err := run.CheckDaemon(ctx); err != nil || len(args) == 0 {
					return err
				}
				// Killing the command half-way would leave half a stack.
				change := exec.CommandContext(context.WithoutCancel(ctx), args[0], args[1:]...) //nolint:gosec // the caller's own command
				change.Stdin, change.Stdout, change.Stderr = os.Stdin, os.Stdout, os.Stderr
				return run.ProveLoginsSurvive(ctx, change.Run)
			})
		},
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/policyfile"
)

type migrateFlags struct {
	apply, undo, remove, force, skipProof bool
	asJSON                                *bool
	merge                                 string
}

func migrateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "migrate [--apply | --undo | --remove | --merge FILE]",
		Short: "Take over from the stock PAM modules",
		Long: `Show a plan for taking over from pam_pwquality, pam_passwdqc, pam_pwhistory and
pam_faillock.

--apply carries it out: it backs up, keeps the stricter settings, imports old
passwords and locks, rewrites the stack, and proves it through PAM with a
throw-away account. If a step fails it rolls back. It is safe to run twice.
Afterwards faillock and pwscore act on uwpolicy's state.

In audit mode the stock modules stay: --apply only adds our module to a
hand-edited stack, and otherwise refuses.`,
		Args: cobra.NoArgs,
	}
	f := migrateFlags{asJSON: jsonFlag(cmd)}
	cmd.Flags().BoolVar(&f.apply, "apply", false, "carry out the plan")
	cmd.Flags().BoolVar(&f.undo, "undo", false, "take back the latest migration")
	cmd.Flags().BoolVar(&f.remove, "remove", false, "take the module out of every PAM file, as removing the package does")
	cmd.Flags().BoolVar(&f.force, "force", false, "with --undo, overwrite files that were edited since")
	cmd.Flags().BoolVar(&f.skipProof, "skip-proof", false, "with --apply, for a stack that no new account can pass with a password alone")
	cmd.Flags().StringVar(&f.merge, "merge", "", "print the policy in `FILE` (- for standard input) with this host's stricter stock settings added")
	cmd.MarkFlagsMutuallyExclusive("apply", "undo", "remove", "merge")
	cmd.MarkFlagsMutuallyExclusive("json", "merge")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case f.force && !f.undo:
			return errors.New("--force goes with --undo")
		case f.skipProof && !f.apply:
			return errors.New("--skip-proof goes with --apply")
		case os.Geteuid() != 0:
			return errors.New("only root may migrate; use sudo")
		case cmd.Flags().Changed("merge"):
			return printMerged(cmd, f.merge)
		}
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			// A lost terminal or a closed pipe must end in a rollback, not half-way.
			ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGPIPE)
			defer stop()
			return f.run(ctx, cmd, migrate.Run{Daemon: conn, SkipProof: f.skipProof, Say: stepPrinter(cmd)})
		})
	}
	return cmd
}

func printMerged(cmd *cobra.Command, path string) error {
	if path == "-" {
		path = "/dev/stdin"
	}
	source, err := readNamedPolicy(path)
	if err != nil {
		return err
	}
	text, err := migrate.Merge(source)
	if err != nil {
		return err
	}
	return printResult(cmd, false, nil, text)
}

// readNamedPolicy does not take a missing file for the default policy.
func readNamedPolicy(path string) (policyfile.Source, error) {
	source, err := policyfile.Read(path, paths.SiteStandards)
	if source.Missing {
		err = fmt.Errorf("there is no file %q", path)
	}
	return source, err
}

func stepPrinter(cmd *cobra.Command) func(format string, args ...any) {
	return func(format string, args ...any) { cmd.PrintErrln(printable.Line(fmt.Sprintf(format, args...)) + ".") }
}

func (f migrateFlags) run(ctx context.Context, cmd *cobra.Command, run migrate.Run) error {
	show := func(plan *migrate.Plan) error {
		if *f.asJSON {
			return printJSON(cmd, plan)
		}
		_, err := fmt.Fprint(cmd.OutOrStdout(), describePlan(plan, f.apply))
		return err
	}
	switch {
	case f.remove:
		return run.Remove(ctx)
	case f.undo:
		backup, err := run.Undo(ctx, f.force)
		if err == nil {
			run.Say("Put back the files from %s", backup)
			note(cmd, "migration_undone", backup)
		}
		return err
	case f.apply:
		backup, err := run.Apply(ctx, show)
		if err == nil && backup != "" {
			run.Say("Done. `uwpolicy migrate --undo` takes it back")
			note(cmd, "migrated", backup)
		}
		return err
	}
	plan, err := migrate.NewPlan(ctx)
	if err != nil {
		return err
	}
	return show(plan)
}

func pamTrialCommand() *cobra.Command {
	return &cobra.Command{
		Use:    migrate.TrialCommand,
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(cmd *cobra.Command, _ []string) error { return migrate.ServeTrial(cmd.InOrStdin()) },
	}
}

// pamAuthUpdateCommand is how the package's scripts run Debian's tool.
func pamAuthUpdateCommand() *cobra.Command {
	return &cobra.Command{
		Use:                "pam-auth-update [ARGUMENT...]",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			_, err := migrate.PamAuthUpdate(cmd.Context(), args...)
			return err
		},
	}
}

// redirectToolsCommand runs after an upgrade of our package, or of a stock one.
func redirectToolsCommand() *cobra.Command {
	return &cobra.Command{
		Use:    migrate.RedirectCommand,
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return migrate.Run{Say: stepPrinter(cmd)}.Redirect(cmd.Context())
		},
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"uwpolicy/internal/admin/backup"
	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/program"
	"uwpolicy/internal/state/trail"
)

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore [FILE]",
		Short: "Put a backup back, or go on without one",
		Long: `Check a backup, stop the daemon, set the present state aside, put the backup in its
place and start the daemon. It works while the daemon can't answer. If FILE is -, the
backup comes from standard input.

A restore opens no account: one that was disabled, locked or given an end date after
the backup stays so, and is listed. No password is changed. The present policy stays if
the backup's would loosen mode or mfa.

A backup doesn't hold the host's place in a fleet, so a rebuilt host must join again.

If the database is lost and there is no backup, --empty starts a new one. Locked and
disabled accounts stay so.

If the host key is lost, restore a backup that holds it. Failing that, --new-key makes
a new one and drops all that the old one sealed: password histories, second factors and
personal words. Without FILE it keeps the rest of the present database.`,
		Args: cobra.MaximumNArgs(1),
	}
	var options backup.RestoreOptions
	cmd.Flags().BoolVar(&options.Empty, "empty", false, "start a new database, in place of one that is lost")
	cmd.Flags().BoolVar(&options.NewKey, "new-key", false, "make a new host key, and drop what the old one sealed")
	cmd.Flags().BoolVar(&options.DryRun, "dry-run", false, "check the backup, and change nothing")
	passphraseFile := cmd.Flags().String("passphrase-file", "", "decrypt the backup with the first line of `FILE`")
	asJSON := jsonFlag(cmd)
	cmd.RunE = withBackupHost(func(ctx context.Context, cmd *cobra.Command, host backup.Host, args []string) error {
		options.File = strings.Join(args, "")
		if len(args) > 0 && (options.Empty || options.File == "") || len(args) == 0 && !options.Empty && !options.NewKey {
			return errors.New("give either a backup file or --empty; see `uwpolicy restore --help`")
		}
		options.Passphrase = func() (string, error) { return readPassphrase(cmd, *passphraseFile, false) }
		restored, err := host.Restore(ctx, options)
		if err != nil {
			return err
		}
		if !options.DryRun {
			note(cmd, trail.EventRestored, restoreDetail(options))
		}
		return printResult(cmd, *asJSON, restored, restoreText(restored, options.DryRun))
	})
	return cmd
}

func restoreDetail(o backup.RestoreOptions) string {
	detail := "the present database"
	if o.Empty {
		detail = "an empty database"
	} else if o.File != "" {
		detail = absolute(o.File)
	}
	if o.NewKey {
		detail += ", with a new host key"
	}
	return detail
}

func restoreText(restored backup.Restored, dryRun bool) string {
	lines := []string{"Restored. What it replaced is in " + restored.SetAside + "."}
	if dryRun {
		lines[0] = "It can be restored. This was a dry run."
	}
	if from := restored.From; from != nil {
		created := from.Created.Local()
		lines = append(lines, fmt.Sprintf("The backup was made on %s at %s.", from.Host, report.Minute(&created)))
	}
	for _, notice := range restored.Notices {
		if notice.Account != "" {
			notice.Message = "  " + notice.Account + " " + notice.Message + "."
		}
		lines = append(lines, notice.Message)
	}
	for i := range lines {
		lines[i] = printable.Line(lines[i])
	}
	return strings.Join(lines, "\n") + "\n"
}

// pauseDaemon stops the socket too, or a login would start the daemon again.
func pauseDaemon(change func() error) error {
	// An image that is being built has no systemd, and so no daemon.
	if _, err := os.Stat("/run/systemd/system"); err != nil {
		return change()
	}
	_, err := program.Run(context.Background(), "systemctl", "stop", "uwpolicy.socket", "uwpolicy.service")
	if err == nil {
		err = change()
	}
	if _, startErr := program.Run(context.Background(), "systemctl", "start", "uwpolicy.socket", "uwpolicy.service"); startErr != nil {
		err = errors.Join(err, fmt.Errorf("the daemon did not start again: %w; run `uwpolicy doctor`", startErr))
	}
	return err
}

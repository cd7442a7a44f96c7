package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"uwpolicy/internal/admin/backup"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/state/trail"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the database, host key, policy and blocklists in one file",
		Long: `Save the database, host key, policy, site standards and blocklists in one file with
mode 0600, while logins go on. It replaces an earlier backup, but no other file.
If FILE is -, the backup goes to standard output.

The host key opens the password histories and second factors in the database, so
keep the file as you would /etc/shadow. Or encrypt it with a passphrase, or leave
the key out and keep a copy of /var/lib/uwpolicy/host.key somewhere else.`,
		Args: cobra.ExactArgs(1),
	}
	var options backup.CreateOptions
	cmd.Flags().BoolVar(&options.WithoutKey, "no-key", false, "leave the host key out")
	encrypt := cmd.Flags().Bool("passphrase", false, "ask for a passphrase, and encrypt the backup with it")
	passphraseFile := cmd.Flags().String("passphrase-file", "", "encrypt the backup with the first line of `FILE`")
	cmd.RunE = withBackupHost(func(ctx context.Context, cmd *cobra.Command, host backup.Host, args []string) (err error) {
		where := args[0]
		if where == backup.Stream {
			if term.IsTerminal(int(os.Stdout.Fd())) {
				return errors.New("a backup is not text; send it to a file or a pipe")
			}
			where = "to standard output"
			cmd.SetOut(cmd.ErrOrStderr())
		}
		if *encrypt || cmd.Flags().Changed("passphrase-file") {
			if options.Passphrase, err = readPassphrase(cmd, *passphraseFile, true); err != nil {
				return err
			}
		}
		warnings, err := host.Create(ctx, args[0], options)
		if err != nil {
			return fmt.Errorf("no backup was made: %w", err)
		}
		for _, warning := range warnings {
			cmd.PrintErrln("uwpolicy: warning:", printable.Line(warning))
		}
		note(cmd, trail.EventBackedUp, fmt.Sprintf("%s, host key %t, encrypted %t", absolute(args[0]), !options.WithoutKey, options.Passphrase != ""))
		switch {
		case options.WithoutKey:
			return confirm(cmd, nil, "Saved %s without the host key. A restore needs %s/host.key too.", where, paths.State)
		case options.Passphrase != "":
			return confirm(cmd, nil, "Saved %s, encrypted.", where)
		default:
			return confirm(cmd, nil, "Saved %s. It holds the host key, so keep it as you would /etc/shadow.", where)
		}
	})
	return cmd
}

// withBackupHost turns a signal into the end of the context, so that the
// command cleans up, and never leaves the daemon stopped.
func withBackupHost(act func(context.Context, *cobra.Command, backup.Host, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if os.Geteuid() != 0 {
			return errors.New("only root may do this")
		}
		ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
		defer stop()
		name, _ := os.Hostname() // it only labels the backup
		return act(ctx, cmd, backup.Host{Name: name, State: paths.State, Policy: paths.Policy, Standards: paths.SiteStandards, Pause: pauseDaemon}, args)
	}
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != backup.Stream {
		return full
	}
	return path
}

// readPassphrase reads the file's first line or, without a file, asks.
func readPassphrase(cmd *cobra.Command, file string, retype bool) (string, error) {
	const most = 64 << 10
	var (
		text []byte
		err  error
	)
	if file != "" {
		text, err = textfile.ReadFile(file, most)
	} else {
		text, err = askPassphrase(cmd, retype)
	}
	passphrase, _, _ := strings.Cut(string(text), "\n")
	if err == nil && passphrase == "" {
		err = errors.New("the passphrase is empty")
	}
	return passphrase, err
}

func askPassphrase(cmd *cobra.Command, retype bool) ([]byte, error) {
	fd := int(os.Stdin.Fd())
	if !term.IsTerminal(fd) {
		return nil, errors.New("there is no terminal to ask for the passphrase on; use --passphrase-file")
	}
	first, err := promptSecret(cmd, fd, "Passphrase: ")
	if err != nil || !retype {
		return first, err
	}
	second, err := promptSecret(cmd, fd, "Retype the passphrase: ")
	if err == nil && !bytes.Equal(first, second) {
		err = errors.New("the passphrases differ")
	}
	return first, err
}

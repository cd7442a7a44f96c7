package daemon

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/version"
	"uwpolicy/internal/daemon/journal"
)

// launcher is what the units start. It names policyd as its interpreter, so the
// kernel adds its path to the arguments.
const launcher = "/usr/libexec/uwpolicy/policyd"

// Main runs the policyd command and returns its exit status.
func Main() int {
	args := os.Args[1:]
	if len(args) > 0 && args[0] == launcher {
		args = args[1:]
	}
	if err := runCommand(args); err != nil {
		fmt.Fprintln(os.Stderr, "policyd:", status.Convert(err).Message())
		return 1
	}
	return 0
}

func runCommand(args []string) error {
	flags := flag.NewFlagSet("policyd", flag.ExitOnError)
	reload := flags.Bool("reload", false, "have the running daemon reread the policy, and wait for the result")
	asHub := flags.Bool("hub", false, "serve a fleet, as 'uwpolicy hub init' has set it up")
	showVersion := flags.Bool("version", false, "print the version")
	_ = flags.Parse(args) // It exits on an error.

	if os.Getenv("JOURNAL_STREAM") != "" {
		slog.SetDefault(slog.New(journal.Handler()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	switch {
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case *showVersion:
		_, err := fmt.Println("policyd", version.Number)
		return err
	case *asHub:
		return RunHub(ctx)
	case *reload:
		return Reload(ctx)
	default:
		return Run(ctx)
	}
}

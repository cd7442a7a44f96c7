// Command policyd is the daemon that decides on passwords and logins.
package main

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
	"uwpolicy/internal/daemon"
	"uwpolicy/internal/daemon/journal"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "policyd:", status.Convert(err).Message())
		os.Exit(1)
	}
}

func run() error {
	reload := flag.Bool("reload", false, "have the running daemon reread the policy, and wait for the result")
	asHub := flag.Bool("hub", false, "serve a fleet, as 'uwpolicy hub init' has set it up")
	showVersion := flag.Bool("version", false, "print the version")
	flag.Parse()

	if os.Getenv("JOURNAL_STREAM") != "" {
		slog.SetDefault(slog.New(journal.Handler()))
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flag.Arg(0))
	case *showVersion:
		_, err := fmt.Println("policyd", version.Number)
		return err
	case *asHub:
		return daemon.RunHub(ctx)
	case *reload:
		return daemon.Reload(ctx)
	default:
		return daemon.Run(ctx)
	}
}

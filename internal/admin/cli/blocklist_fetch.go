package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"uwpolicy/internal/admin/pwned"
	"uwpolicy/internal/base/disk"
	"uwpolicy/internal/state/blocklist"
)

func blocklistFetchCommand(dir *string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fetch",
		Short: "Download the Pwned Passwords corpus as a list",
		Long: `Build a list from the Pwned Passwords range API of Have I Been Pwned. It asks for
every range, so the server learns nothing of this host's passwords. Nothing else
in uwpolicy ever calls that API.

It states the size first, and at a terminal asks whether to go on. If it stops, the
same command goes on from there. The old list stays in force until the new one is whole.`,
		Example: "  uwpolicy blocklist fetch --min-count 10",
		Args:    cobra.NoArgs,
	}
	name := cmd.Flags().String("name", "pwned", "call the list `NAME`, replacing any list of that name")
	minCount := cmd.Flags().Uint64("min-count", 1, "keep only passwords that were seen at least `N` times")
	address := cmd.Flags().String("url", pwned.DefaultURL, "ask the API, or a mirror of it, at `URL`")
	proxy := cmd.Flags().String("proxy", "", "go through the proxy at `URL` (default: $HTTPS_PROXY)")
	dryRun := cmd.Flags().Bool("dry-run", false, "state the size, and stop")
	agreed := cmd.Flags().BoolP("yes", "y", false, "go on without asking")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := pwned.NewClient(*address, *proxy, *minCount)
		if err = errors.Join(err, blocklist.CheckName(*name)); err != nil {
			return err
		}
		if err := blocklist.MakeFolder(*dir); err != nil {
			return explainBlocklistError(err)
		}
		download, err := pwned.Open(client, *dir)
		if err != nil {
			return explainBlocklistError(err)
		}
		defer download.Close()
		size, err := download.Estimate(cmd.Context())
		if err != nil {
			return fmt.Errorf("nothing was fetched: %w", err)
		}
		if *dryRun {
			return printResult(cmd, *asJSON, size, describeDownload(download, size))
		}
		cmd.PrintErr(describeDownload(download, size))
		if err := disk.CheckRoom(*dir, size.DiskBytes); err != nil {
			return fmt.Errorf("nothing was fetched: %w; raise --min-count, or build the list on another disk with --dir", err)
		}
		if !*agreed && !agrees(cmd) {
			return errFinding
		}
		result, err := fetchBlocklist(cmd.Context(), download, *dir, *name)
		if err != nil {
			return fmt.Errorf("the lists are unchanged, and the same command goes on from here: %w", err)
		}
		return reportImport(cmd, *dir, result, *asJSON)
	}
	return cmd
}

func describeDownload(download *pwned.Download, size pwned.Size) string {
	inWords := func(bytes int64) string {
		if bytes < 1e9 {
			return fmt.Sprintf("%d MB", bytes/1e6+1)
		}
		return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
	}
	done, total := download.Progress()
	text := fmt.Sprintf("About %.1f million passwords: a list of %s.\nThat takes %d requests for up to %s, and %s of free disk meanwhile.\n",
		float64(size.Hashes)/1e6, inWords(size.ListBytes), total-done, inWords(size.DownloadBytes), inWords(size.DiskBytes))
	if download.StartsOver {
		text += "An unfinished download with another --url or --min-count will be dropped.\n"
	} else if done > 0 {
		text += fmt.Sprintf("An earlier download got to %d%%, and this one goes on from there.\n", done*100/total)
	}
	return text
}

// agrees asks only at a terminal. A script has said what it wants by running the command.
func agrees(cmd *cobra.Command) bool {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return true
	}
	cmd.PrintErr("Go on? [y/N] ")
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n')
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(answer)), "y")
}

func fetchBlocklist(ctx context.Context, download *pwned.Download, dir, name string) (blocklist.Result, error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	bars := newImportBars()
	defer bars.clear()
	_, total := download.Progress()
	bars.start("Downloading", int64(total), false)
	keys, err := download.Run(ctx, func(done int) { _ = bars.bar.Set(done) })
	if err != nil {
		return blocklist.Result{}, err
	}
	result, err := blocklist.AddSHA1(ctx, dir, keys, blocklist.Options{Name: name, Source: "pwned", Progress: bars.building})
	if err != nil {
		return result, err
	}
	return result, download.Remove()
}

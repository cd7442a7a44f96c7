package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/blocklist"
)

func blocklistAddCommand(dir *string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add FILE",
		Short: "Forbid the passwords, or the SHA-1 or NTLM hashes, in a file",
		Long: `Forbid the passwords in a plain list, a cracker's potfile, or a file of SHA-1 or
NTLM hashes such as those of Have I Been Pwned. FILE may be gzipped, or - for
standard input. The list is in force when the command returns. Nothing is sent
anywhere, and no password is stored.`,
		Example: "  uwpolicy blocklist add --name pwned pwned-passwords-sha1.txt.gz",
		Args:    cobra.ExactArgs(1),
	}
	name := cmd.Flags().String("name", "", "call the list `NAME`, replacing any list of that name (default: after the file, replacing none)")
	format := cmd.Flags().String("format", "", "read the lines as `KIND`: plain, potfile or hashes (default: detected)")
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		parsed, err := blocklist.ParseFormat(*format)
		if err != nil {
			return err
		}
		result, err := importBlocklist(cmd.Context(), *dir, blocklist.Options{Name: *name, Source: args[0], Format: parsed})
		if err != nil {
			return err
		}
		return reportImport(cmd, *dir, result, *asJSON)
	}
	return cmd
}

func importBlocklist(ctx context.Context, dir string, o blocklist.Options) (blocklist.Result, error) {
	file := os.Stdin
	if o.Source != "-" {
		var err error
		if file, err = os.Open(o.Source); err != nil {
			return blocklist.Result{}, err
		}
		defer file.Close()
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	bars := newImportBars()
	defer bars.clear()
	o.Progress = bars.building
	result, err := blocklist.Add(ctx, dir, io.TeeReader(interruptible(ctx, file), bars.reading(file)), o)
	if err != nil {
		return result, fmt.Errorf("%s was not added, and the lists are unchanged: %w", printable.Line(o.Source), explainBlocklistError(err))
	}
	return result, nil
}

// interruptible reads from file until ctx ends, even while it waits on a pipe.
func interruptible(ctx context.Context, file io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.CopyBuffer(writer, struct{ io.Reader }{file}, make([]byte, 1<<20))
		writer.CloseWithError(err)
	}()
	return reader
}

func reportImport(cmd *cobra.Command, dir string, result blocklist.Result, asJSON bool) error {
	noteBlocklist(cmd, dir, "blocklist_added", fmt.Sprintf("%s: %d entries", result.Name, result.Entries))
	if asJSON {
		return printJSON(cmd, result)
	}
	if result.TitleLine > 0 {
		cmd.PrintErrf("Line %d was taken for a title and left out.\n", result.TitleLine)
	}
	if result.TooLong > 0 {
		cmd.PrintErrf("Entries left out as longer than any password: %d.\n", result.TooLong)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "Added %s (format %s, entries %d, bytes %d).\n", result.Name, result.Format, result.Entries, result.Bytes)
	return err
}

// importBars shows one progress bar for each of an import's two stages.
type importBars struct {
	out io.Writer
	bar *progressbar.ProgressBar
}

func newImportBars() *importBars {
	if term.IsTerminal(int(os.Stderr.Fd())) {
		return &importBars{out: os.Stderr}
	}
	return &importBars{out: io.Discard}
}

func (b *importBars) start(stage string, total int64, inBytes bool) {
	b.clear()
	b.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(b.out), progressbar.OptionSetDescription(stage),
		progressbar.OptionShowBytes(inBytes), progressbar.OptionThrottle(100*time.Millisecond))
}

func (b *importBars) reading(file *os.File) io.Writer {
	size := int64(-1)
	if stat, err := file.Stat(); err == nil && stat.Mode().IsRegular() && stat.Size() > 0 {
		size = stat.Size()
	}
	b.start("Reading", size, true)
	return b
}

// Write counts bytes read. A bar that can't be drawn must not fail the import.
func (b *importBars) Write(read []byte) (int, error) {
	_ = b.bar.Add(len(read))
	return len(read), nil
}

func (b *importBars) building(done, total int) {
	if done == 0 {
		b.start("Building", int64(total), false)
	}
	_ = b.bar.Set(done)
}

func (b *importBars) clear() {
	if b.bar != nil {
		_ = b.bar.Clear()
		_ = b.bar.Exit()
	}
}

package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/base/textfile"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Judge a password from a prompt or standard input",
		Long: `Judge a password by the policy in force, or by the standards that --standard names.

Rules that need an account's earlier passwords are left to passwd. The exit
status is 0 if every password passes and 1 if one is refused, in audit mode too.`,
		Example: "  uwpolicy check --user alice\n  uwpolicy check --standard utep --class privileged --batch < candidates.txt",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 { // Not cobra.NoArgs, which would print the password.
				return errors.New("check takes no arguments, since other users can see them: type the password at the prompt or pipe it in")
			}
			return nil
		},
	}
	flags, asJSON := addJudgeFlags(cmd), jsonFlag(cmd)
	batch := cmd.Flags().Bool("batch", false, `print "ok" or "refused RULE[,RULE]" for each line of standard input`)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return flags.withJudge(cmd, func(ctx context.Context, j judge) error {
			if *batch {
				return checkBatch(ctx, cmd, j, *asJSON)
			}
			return checkOne(ctx, cmd, j, *asJSON)
		})
	}
	return cmd
}

func checkOne(ctx context.Context, cmd *cobra.Command, j judge, asJSON bool) error {
	password, err := readPasswordToCheck(cmd)
	if err != nil {
		return err
	}
	results, refusal, err := j.check(ctx, [][]byte{password})
	switch {
	case err != nil:
		return err
	case asJSON:
		err = printJSON(cmd, newCheckVerdict(results[0]))
	case len(results[0]) == 0:
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "ok")
	default:
		// The first line is about a change, and none was asked for.
		lines := strings.Split(refusal, "\n")
		lines[0] = "refused:"
		for i, line := range lines {
			lines[i] = printable.Line(line)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), strings.Join(lines, "\n"))
	}
	if err == nil && len(results[0]) > 0 {
		return errFinding
	}
	return err
}

func readPasswordToCheck(cmd *cobra.Command) ([]byte, error) {
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return promptSecret(cmd, int(file.Fd()), "Password to check: ")
	}
	const most = 64 << 10 // far past any password, and bounds an endless input
	text, err := io.ReadAll(io.LimitReader(textfile.NewExactReader(cmd.InOrStdin()), most))
	password := bytes.TrimRight(text, "\n")
	switch {
	case err != nil:
		return nil, err
	case len(text) == 0:
		return nil, errors.New("there is no password on standard input")
	case bytes.Contains(password, []byte("\n")):
		return nil, errors.New("standard input has several lines; use --batch to judge each")
	}
	return password[:min(len(password), enforce.MaxPasswordBytes+1)], nil
}

// promptSecret puts the terminal's echo back after Ctrl-C too.
func promptSecret(cmd *cobra.Command, fd int, prompt string) ([]byte, error) {
	state, err := term.GetState(fd)
	if err != nil {
		return nil, err
	}
	interrupted, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	cmd.PrintErr(prompt)
	defer cmd.PrintErrln()
	var password []byte
	done := make(chan error, 1)
	go func() {
		var err error
		password, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case err := <-done:
		return password, err
	case <-interrupted.Done():
		return nil, errors.Join(errors.New("interrupted"), term.Restore(fd, state))
	}
}

func checkBatch(ctx context.Context, cmd *cobra.Command, j judge, asJSON bool) error {
	input := bufio.NewReaderSize(textfile.NewExactReader(cmd.InOrStdin()), 64<<10)
	var finding error
	for {
		passwords, err := readPasswordLines(input)
		if err != nil {
			return err
		}
		if len(passwords) == 0 {
			return finding
		}
		results, _, err := j.check(ctx, passwords)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(results, func(broken []enforce.Violation) bool { return len(broken) > 0 }) {
			finding = errFinding
		}
		if err := printCheckResults(cmd.OutOrStdout(), results, asJSON); err != nil {
			return err
		}
	}
}

// readPasswordLines returns the lines that have arrived, so that a program can
// send one and wait for its answer. It returns none at the end of the input.
func readPasswordLines(input *bufio.Reader) ([][]byte, error) {
	var lines [][]byte
	for limit := batchSize(); len(lines) == 0 || len(lines) < limit && input.Buffered() > 0; {
		raw, err := input.ReadSlice('\n')
		// One byte past the limit is enough to be refused for it.
		line := bytes.Clone(bytes.TrimSuffix(raw[:min(len(raw), enforce.MaxPasswordBytes+1)], []byte("\n")))
		for errors.Is(err, bufio.ErrBufferFull) {
			_, err = input.ReadSlice('\n')
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if len(raw) == 0 {
			break
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func printCheckResults(w io.Writer, results [][]enforce.Violation, asJSON bool) error {
	var out bytes.Buffer
	for _, broken := range results {
		switch {
		case asJSON:
			if err := json.NewEncoder(&out).Encode(newCheckVerdict(broken)); err != nil {
				return err
			}
		case len(broken) == 0:
			out.WriteString("ok\n")
		default:
			rules := make([]string, len(broken))
			for i, v := range broken {
				rules[i] = v.Rule
			}
			out.WriteString("refused " + strings.Join(slices.Compact(rules), ",") + "\n")
		}
	}
	_, err := out.WriteTo(w)
	return err
}

type checkVerdict struct {
	OK         bool             `json:"ok"`
	Violations []checkViolation `json:"violations"`
}

type checkViolation struct {
	Rule    string `json:"rule"`
	Message string `json:"message"`
	Clause  string `json:"clause"`
}

func newCheckVerdict(broken []enforce.Violation) checkVerdict {
	verdict := checkVerdict{OK: len(broken) == 0, Violations: []checkViolation{}}
	for _, v := range broken {
		verdict.Violations = append(verdict.Violations, checkViolation{v.Rule, v.Message, v.Clause.String()})
	}
	return verdict
}

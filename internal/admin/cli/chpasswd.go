package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/base/textfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A passwordLine is one line of chpasswd's input, and what became of it.
type passwordLine struct {
	Line    int    `json:"line"`
	Account string `json:"account"`
	// Result is changed, unchanged, refused or failed.
	Result  string `json:"result"`
	Message string `json:"message,omitempty"`

	password string
}

func chpasswdCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "chpasswd",
		Short: "Set passwords from user:password lines, through the policy",
		Long: `Read user:password lines from standard input, as chpasswd does. Each password is
checked against the policy, and set through the PAM service passwd. One that the account
already has is no change and no error, so the command is safe to repeat.

It prints "USER: changed" or "USER: unchanged". A refused line doesn't stop the others.`,
		Args: cobra.NoArgs,
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, _ []string) error {
		lines, err := readChpasswdLines(cmd.InOrStdin())
		if err != nil {
			return fmt.Errorf("%w; no password was set", err)
		}
		return setPasswords(ctx, cmd, daemon, lines, *asJSON)
	})
	return cmd
}

// readChpasswdLines quotes no line, since any of it may be a password.
func readChpasswdLines(input io.Reader) (lines []passwordLine, err error) {
	scanner, first := bufio.NewScanner(textfile.NewExactReader(input)), map[string]int{}
	number := 1
	for ; scanner.Scan(); number++ {
		account, password, found := strings.Cut(scanner.Text(), ":")
		switch account = strings.TrimSpace(account); {
		case account == "" && !found:
		case account == "" || !found:
			return nil, fmt.Errorf("line %d is not user:password", number)
		case password == "":
			return nil, fmt.Errorf("line %d has no password", number)
		case first[account] > 0:
			return nil, fmt.Errorf("lines %d and %d name the same account", first[account], number)
		default:
			first[account], lines = number, append(lines, passwordLine{Line: number, Account: account, password: password})
		}
	}
	if err := scanner.Err(); err != nil {
		return nil, fmt.Errorf("line %d: %w", number, err)
	}
	return lines, nil
}

func setPasswords(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, lines []passwordLine, asJSON bool) error {
	counts := map[string]int{}
	for i := range lines {
		line := &lines[i]
		if err := line.set(ctx, daemon); err != nil {
			cmd.PrintErrf("Stopped at line %d.\n", line.Line)
			return err
		}
		counts[line.Result]++
		if line.Message != "" {
			cmd.PrintErrf("line %d: %s\n", line.Line, line.Message)
		}
		if !asJSON {
			if err := confirm(cmd, nil, "%s: %s", line.Account, line.Result); err != nil {
				return err
			}
		}
	}
	if asJSON {
		if err := printJSON(cmd, append([]passwordLine{}, lines...)); err != nil {
			return err
		}
	}
	switch {
	case counts["failed"] > 0:
		return fmt.Errorf("%d of %d passwords could not be set", counts["failed"], len(lines))
	case counts["refused"] > 0:
		return errFinding
	default:
		return nil
	}
}

// set returns only an error that would stop the other lines too.
func (l *passwordLine) set(ctx context.Context, daemon pb.AccountServiceClient) error {
	request := &pb.BeginSetRequest{Account: strings.ToValidUTF8(l.Account, "\uFFFD"), Password: []byte(l.password)}
	reply, err := daemon.BeginSet(ctx, request)
	switch code := status.Code(err); {
	case code == codes.FailedPrecondition:
		l.Result, l.Message = "refused", status.Convert(err).Message()
	case code == codes.NotFound:
		l.Result, l.Message = "failed", status.Convert(err).Message()
	case err != nil:
		return err
	case reply.GetCurrent():
		l.Result = "unchanged"
	default:
		if err := setThroughPAM(l.Account, l.password); err != nil {
			l.Result, l.Message = "failed", printable.Line(err.Error())
			return nil
		}
		l.Result, l.Message = "changed", reply.GetWarning()
		// Where PAM lacks the module, this is how the daemon hears of the change.
		_, err = daemon.BeginSet(ctx, request)
		return err
	}
	return nil
}

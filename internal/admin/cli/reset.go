package cli

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"

	"github.com/msteinert/pam/v2"
	"github.com/spf13/cobra"

	"uwpolicy/internal/base/printable"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func resetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset USER --vetted in-person|remote",
		Short: "Issue a temporary password",
		Long: `Record how the person's identity was vetted, set a random password through the PAM
service passwd, and print it. It lifts a lock. Unless the account is a service or
shared one, it must be changed at the first login.`,
		Args: cobra.ExactArgs(1),
	}
	vetted := cmd.Flags().String("vetted", "", "`HOW` the person's identity was checked: in-person or remote")
	// These fail only for a flag that does not exist.
	_ = cmd.MarkFlagRequired("vetted")
	_ = cmd.RegisterFlagCompletionFunc("vetted", cobra.FixedCompletions([]string{"in-person", "remote"}, cobra.ShellCompDirectiveNoFileComp))
	asJSON := jsonFlag(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		reply, err := daemon.BeginReset(ctx, &pb.BeginResetRequest{Account: args[0], Vetted: strings.ToLower(*vetted)})
		if err != nil {
			return err
		}
		if err := setThroughPAM(args[0], reply.GetPassword()); err != nil {
			return err
		}
		cmd.PrintErrf("This is the new password of %s:\n", printable.Line(args[0]))
		return printResult(cmd, *asJSON, map[string]string{"account": args[0], "password": reply.GetPassword()}, reply.GetPassword()+"\n")
	})
	return cmd
}

// setThroughPAM does what passwd does, so every module of the site sees the change.
func setThroughPAM(account, password string) error {
	// Modules save and restore the signal mask, which belongs to a thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var complaints []string
	transaction, err := pam.StartFunc("passwd", account, func(style pam.Style, text string) (string, error) {
		switch style {
		case pam.PromptEchoOff:
			return password, nil
		case pam.PromptEchoOn:
			return "", pam.ErrConv
		case pam.ErrorMsg:
			complaints = append(complaints, printable.Line(strings.Join(strings.Fields(text), " ")))
		default:
		}
		return "", nil
	})
	if err == nil {
		err = errors.Join(transaction.ChangeAuthTok(0), transaction.End())
	}
	if err != nil {
		return fmt.Errorf("the PAM service passwd did not set the password: %s", strings.Join(append(complaints, err.Error()), "; "))
	}
	return nil
}

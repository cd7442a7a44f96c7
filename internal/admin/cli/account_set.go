package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "uwpolicy/proto/uwpolicy/v1"
)

func accountSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set USER",
		Short: "Set facts about one account",
		Long:  `Set facts about one account. A value replaces the one before, and "" clears it.`,
		Args:  cobra.ExactArgs(1),
	}
	facts, flags := &pb.AccountFacts{}, cmd.Flags()
	owner := flags.String("owner", "", "the account belongs to the person whose own account is `USER`")
	flags.StringSlice("known-by", nil, "the `USERS` who know its password")
	flags.StringSlice("personal", nil, "`WORDS` that its password may not contain, such as a pet's name")
	flags.StringSlice("classes", nil, "its `CLASSES`, beside those that the policy file gives it")
	ends := flags.String("end-date", "", "it is disabled at the start of `DATE`")
	flags.BoolVar(&facts.VendorDefault, "vendor-default", false, "its password is still the vendor's default")
	flags.BoolVar(&facts.RoleChanged, "role-changed", false, "the person has changed role, so the passwords that they knew must change")
	readDate := dateReader(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		if flags.NFlag() == 0 {
			return errors.New("say what to set; see `uwpolicy account set --help`")
		}
		facts.Account = args[0]
		facts.KnownBy, facts.Personal, facts.Classes = wordsOfFlag(cmd, "known-by"), wordsOfFlag(cmd, "personal"), wordsOfFlag(cmd, "classes")
		if flags.Changed("owner") {
			facts.Owner = owner
		}
		// A roster clears a date with "none", so that works here too.
		facts.ClearEnds = flags.Changed("end-date") && (*ends == "" || strings.EqualFold(*ends, "none"))
		if flags.Changed("end-date") && !facts.GetClearEnds() {
			day, err := readDate("--end-date", *ends)
			if err != nil {
				return err
			}
			facts.Ends = timestamppb.New(day)
		}
		reply, err := daemon.ImportAccounts(ctx, &pb.ImportAccountsRequest{Accounts: []*pb.AccountFacts{facts}})
		if reply.GetChanged() == 0 {
			return confirm(cmd, err, "Nothing changed for %s.", args[0])
		}
		if err := confirm(cmd, err, "Updated %s.", args[0]); err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), endChangesOf(reply).lines())
		return err
	})
	return cmd
}

// wordsOfFlag returns nil for a list that was not given.
func wordsOfFlag(cmd *cobra.Command, name string) *pb.Words {
	words, err := cmd.Flags().GetStringSlice(name)
	if err != nil || !cmd.Flags().Changed(name) {
		return nil
	}
	for i := range words {
		words[i] = strings.TrimSpace(words[i])
	}
	return &pb.Words{Values: slices.DeleteFunc(words, func(word string) bool { return word == "" })}
}

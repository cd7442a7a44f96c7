package cli

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func pwscoreCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "pwscore [USER]",
		Short: "Judge a password as pwscore(1) does",
		Long: `Judge the password on standard input by the policy in force. Print a score from 0
to 100 if it passes, or else the reasons on standard error, and exit 1. After
"uwpolicy migrate --apply", pwscore itself runs this.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			password, err := readPasswordToCheck(cmd)
			if err != nil {
				return err
			}
			return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
				reasons, err := reasonsAgainst(ctx, pb.NewPolicyServiceClient(conn), strings.Join(args, ""), password)
				if err != nil || len(reasons) == 0 {
					return confirm(cmd, err, "%d", score(string(password)))
				}
				cmd.PrintErrf("Password quality check failed:\n %s\n", printable.Line(strings.Join(reasons, " ")))
				return errFinding
			})
		},
	}
}

// reasonsAgainst takes any name, as pwscore does: scripts judge a password before
// they make its account. The policy file stands in where the daemon takes none.
func reasonsAgainst(ctx context.Context, daemon pb.PolicyServiceClient, name string, password []byte) (reasons []string, err error) {
	request := &pb.CheckRequest{Account: name, Passwords: [][]byte{password}}
	reply, err := daemon.Check(ctx, request)
	if code := status.Code(err); name != "" && (code == codes.NotFound || code == codes.PermissionDenied) {
		if reasons, err = reasonsInPolicyFile(name, string(password)); err != nil || len(reasons) > 0 {
			return reasons, err
		}
		request.Account = ""
		reply, err = daemon.Check(ctx, request)
	}
	for _, result := range reply.GetResults() {
		for _, v := range result.GetViolations() {
			reasons = append(reasons, enforce.Violation{Message: v.GetMessage(), Clause: clauseFromProto(v.GetClause())}.String())
		}
	}
	return reasons, err
}

func reasonsInPolicyFile(name, password string) (reasons []string, err error) {
	source, err := policyfile.Read(paths.Policy, paths.SiteStandards)
	if err != nil {
		return nil, fmt.Errorf("cannot judge for another account: %w", err)
	}
	policy, err := source.Parse()
	if err != nil {
		return nil, err
	}
	groups, fullName := groupsAndFullName(name)
	rules, err := policy.Rules(enforce.Account{Name: name, Groups: groups}, time.Now())
	if err != nil {
		return nil, err
	}
	for _, v := range rules.Check(password, enforce.Facts{Account: name, Personal: fullName, InDictionary: cracklib.Contains}) {
		reasons = append(reasons, v.String())
	}
	return reasons, nil
}

// score ranks passwords that pass, by their length and their variety of characters.
func score(password string) int {
	characters := []rune(password)
	length := len(characters)
	slices.Sort(characters)
	return min(100, int(float64(length)*math.Log2(float64(max(1, len(slices.Compact(characters)))))))
}

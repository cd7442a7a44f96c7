package cli

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"runtime"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/enforce/strength"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A judge applies one account's password rules: those in force, through the
// daemon, or those of named standards, by itself.
type judge interface {
	// check also returns the wording of the refusal when given one password.
	check(ctx context.Context, passwords [][]byte) (results [][]enforce.Violation, refusal string, err error)
	generate(ctx context.Context) (string, error)
}

// judgeFlags choose whose rules check and generate use.
type judgeFlags struct {
	standards, classes []string
	user, standardsDir string
}

func addJudgeFlags(cmd *cobra.Command) *judgeFlags {
	f := &judgeFlags{}
	cmd.Flags().StringSliceVar(&f.standards, "standard", nil, "use the standard `NAME`, not the policy in force; needs no daemon and may be repeated")
	cmd.Flags().StringSliceVar(&f.classes, "class", nil, "treat the account as being in `CLASS`; may be repeated")
	cmd.Flags().StringVar(&f.user, "user", "", "use the classes, name and personal details of `USER`")
	addStandardsDirFlag(cmd, &f.standardsDir)
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("standard", cobra.FixedCompletions(enforce.StandardNames(nil), cobra.ShellCompDirectiveNoFileComp))
	return f
}

func addStandardsDirFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "standards-dir", paths.SiteStandards, "look for the site's own standards in `FOLDER`")
}

func (f *judgeFlags) withJudge(cmd *cobra.Command, use func(context.Context, judge) error) error {
	if len(f.standards) == 0 {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			return use(ctx, daemonJudge{pb.NewPolicyServiceClient(conn), f})
		})
	}
	local, err := f.localJudge()
	if err != nil {
		return err
	}
	if notice := strength.Notice(); notice != "" {
		cmd.PrintErrln("uwpolicy: note:", notice)
	}
	lists := blocklist.Open(paths.Blocklists)
	defer lists.Close()
	if err := lists.Err(); err != nil {
		cmd.PrintErrln("uwpolicy: warning:", printable.Line(err.Error()))
	}
	local.facts.Listed = lists.Contains
	return use(cmd.Context(), local)
}

type localJudge struct {
	rules *enforce.Rules
	facts enforce.Facts
}

func (f *judgeFlags) localJudge() (localJudge, error) {
	if err := strength.Ready(); err != nil {
		return localJudge{}, err
	}
	source, unreadable := policyfile.ReadStandards(f.standardsDir)
	if unreadable != nil && !errors.Is(unreadable, fs.ErrPermission) {
		return localJudge{}, unreadable
	}
	// The built-in standards work for someone who may not read the site's.
	policy, err := source.ParseWith(f.standards...)
	if err != nil {
		return localJudge{}, errors.Join(err, unreadable)
	}
	account := enforce.Account{Name: f.user}
	for _, name := range f.classes {
		class, err := policy.ParseClass(name)
		if err != nil {
			return localJudge{}, err
		}
		account.Assigned = append(account.Assigned, class)
	}
	facts := enforce.Facts{Account: account.Name, InDictionary: cracklib.Contains}
	account.Groups, facts.Personal = groupsAndFullName(account.Name)
	rules, err := policy.Rules(account, time.Now())
	return localJudge{rules, facts}, err
}

// groupsAndFullName finds nothing for an account that is yet to be made, whose
// name is still worth checking against.
func groupsAndFullName(name string) (groups, fullName []string) {
	if name == "" {
		return nil, nil
	}
	found, err := user.Lookup(name)
	if err != nil {
		return nil, nil
	}
	ids, _ := found.GroupIds()
	for _, id := range ids {
		if group, err := user.LookupGroupId(id); err == nil {
			groups = append(groups, group.Name)
		}
	}
	return groups, []string{found.Name}
}

func (j localJudge) check(_ context.Context, passwords [][]byte) ([][]enforce.Violation, string, error) {
	results := make([][]enforce.Violation, len(passwords))
	var workers errgroup.Group
	count := runtime.GOMAXPROCS(0)
	for first := range count {
		workers.Go(func() error {
			for i := first; i < len(passwords); i += count {
				results[i] = j.rules.Check(string(passwords[i]), j.facts)
			}
			return nil
		})
	}
	err := workers.Wait()
	return results, j.rules.Refusal(results[0]), err
}

func (j localJudge) generate(context.Context) (string, error) {
	return j.rules.Generate(rand.Reader, j.facts)
}

type daemonJudge struct {
	client pb.PolicyServiceClient
	flags  *judgeFlags
}

// batchSize is the most passwords that the daemon takes in one call.
func batchSize() int {
	if os.Geteuid() == 0 {
		return 1000
	}
	return 100
}

func (j daemonJudge) check(ctx context.Context, passwords [][]byte) ([][]enforce.Violation, string, error) {
	const patience, pause = 120, 250 * time.Millisecond
	request := &pb.CheckRequest{Account: j.flags.user, Classes: j.flags.classes, Passwords: passwords}
	reply, err := j.client.Check(ctx, request)
	// An ordinary user's long batch outruns the daemon's rate limit.
	for try := 0; status.Code(err) == codes.ResourceExhausted && try < patience; try++ {
		time.Sleep(pause)
		reply, err = j.client.Check(ctx, request)
	}
	if err != nil {
		return nil, "", err
	}
	if len(reply.GetResults()) != len(passwords) {
		return nil, "", fmt.Errorf("the daemon judged %d of %d passwords", len(reply.GetResults()), len(passwords))
	}
	results := make([][]enforce.Violation, len(passwords))
	for i, result := range reply.GetResults() {
		for _, v := range result.GetViolations() {
			results[i] = append(results[i], enforce.Violation{Rule: v.GetRule(), Message: v.GetMessage(), Clause: clauseFromProto(v.GetClause())})
		}
	}
	return results, reply.GetRefusal(), nil
}

func (j daemonJudge) generate(ctx context.Context) (string, error) {
	reply, err := j.client.Generate(ctx, &pb.GenerateRequest{Account: j.flags.user, Classes: j.flags.classes})
	return reply.GetPassword(), err
}

func clauseFromProto(c *pb.Clause) enforce.Clause {
	return enforce.Clause{Standard: c.GetStandard(), Ref: c.GetRef(), Class: enforce.Class(c.GetClass())}
}

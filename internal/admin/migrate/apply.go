package migrate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/stock"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A Run carries out, or takes back, a migration.
type Run struct {
	Daemon    grpc.ClientConnInterface
	Say       func(format string, args ...any) // reports each step
	SkipProof bool
}

// Apply plans a migration, shows the plan and carries it out. If a step fails,
// or ctx ends, it puts every file back. It returns the backup's folder, which
// is empty when there was nothing to back up.
func (r Run) Apply(ctx context.Context, show func(*Plan) error) (string, error) {
	unlock, err := lock()
	if err != nil {
		return "", err
	}
	defer unlock()
	plan, err := NewPlan(ctx)
	if err != nil {
		return "", err
	}
	switch err := show(plan); {
	case err != nil:
		return "", err
	case plan.StockStays && !plan.Pending:
		return "", errors.New("nothing was changed: " + AuditAdvice)
	case !plan.Pending:
		return "", nil
	case !plan.changesLogins() && !plan.first:
		return "", r.redirectCommands(ctx)
	}
	if !pamstack.Installed(pamstack.Ours) {
		return "", errors.New(pamstack.Ours + " is not installed; install the package first")
	}
	if _, err := pb.NewPolicyServiceClient(r.Daemon).Health(ctx, &pb.HealthRequest{}); err != nil {
		return "", err
	}
	b, err := newBackup(plan)
	if err != nil {
		return "", err
	}
	r.Say("Backing up to %s", b.dir)
	if err = r.carryOut(ctx, plan, b); err == nil {
		if err = b.mark(applied); err == nil {
			r.redirectOrWarn(ctx)
		}
		return b.dir, err
	}
	cause := socket.Explain(err)
	if ctx.Err() != nil {
		cause = "interrupted"
	}
	if err := r.putBack(context.WithoutCancel(ctx), b, b.Files); err != nil {
		return "", fmt.Errorf("%s; rolling back failed too: %w; KEEP THIS SESSION OPEN and copy the files back from %s/before", cause, err, b.dir)
	}
	return "", fmt.Errorf("%s; rolled back: the stack and the policy are as they were", cause)
}

func (r Run) carryOut(ctx context.Context, plan *Plan, b *backup) error {
	if len(plan.Kept) > 0 {
		if err := b.replace(paths.Policy, plan.policy.Text); err != nil {
			return err
		}
		r.Say("Wrote the stricter settings to %s", paths.Policy)
	}
	if err := r.reload(ctx); err != nil {
		return err
	}
	// Before the switch, so that no lock is open even for a moment.
	sent := map[string]*stock.Remembered{}
	unknown, err := r.importState(ctx, plan, sent)
	if err != nil {
		return err
	}
	if len(sent) > len(unknown) {
		r.Say("Imported the old passwords and failures")
	}
	if len(unknown) > 0 {
		r.Say("Skipped the accounts that no longer exist: %s", strings.Join(unknown, ", "))
	}
	rewire := func() error { return r.rewire(ctx, plan, b) }
	if r.SkipProof || !plan.changesLogins() {
		err = rewire()
	} else {
		err = r.proveAround(ctx, plan, rewire)
	}
	if err != nil {
		return err
	}
	// And after it, for what the stock modules recorded meanwhile.
	_, err = r.importState(ctx, plan, sent)
	return errors.Join(err, ctx.Err())
}

func (r Run) reload(ctx context.Context) error {
	_, err := pb.NewPolicyServiceClient(r.Daemon).Reload(ctx, &pb.ReloadRequest{})
	return err
}

// rewire lets the stack's tool do what it can, and edits what is left.
func (r Run) rewire(ctx context.Context, plan *Plan, b *backup) error {
	if plan.tool.Name == pamAuthUpdate {
		for _, path := range debianFiles() {
			if err := b.save(path); err != nil {
				return err
			}
		}
	}
	if err := plan.tool.takeOver(ctx); err != nil {
		return err
	}
	if plan.Handover != "" {
		r.Say("Had %s %s", plan.Stack, plan.Handover)
	}
	config, err := pamstack.Load()
	if err == nil {
		config, err = plan.wire(config)
	}
	if err != nil {
		return err
	}
	if err := plan.tool.wouldKeep(config.Changed()); err != nil && plan.tool.Name == authselect {
		return err
	}
	for _, file := range config.Changed() {
		if err := b.replace(file.Path, file.Text()); err != nil {
			return err
		}
		r.Say("Edited %s", file.Path)
	}
	return checkWritten(ctx, plan)
}

// checkWritten judges the files on disk, after one more run of pam-auth-update
// has shown that they will last.
func checkWritten(ctx context.Context, plan *Plan) error {
	if plan.tool.Name == pamAuthUpdate {
		if err := switchProfiles(ctx, nil, nil); err != nil {
			return err
		}
	}
	config, err := pamstack.Load()
	if err != nil {
		return err
	}
	again, err := plan.wire(config)
	if err != nil {
		return err
	}
	if changed := again.Changed(); len(changed) > 0 {
		return fmt.Errorf("%s undoes the change to %s; look for a stock module or remember= in its profiles", plan.Stack, changed[0].Path)
	}
	// Our authselect profile is another stack, not an edit of the old one.
	if plan.tool.Name == authselect {
		return nil
	}
	return pamstack.SameVerdicts(plan.rewired, config)
}

// importState sends what was not sent before, and returns the names that the
// host no longer knows.
func (r Run) importState(ctx context.Context, plan *Plan, sent map[string]*stock.Remembered) (unknown []string, err error) {
	const batchSize = 200
	if plan.StockStays {
		return nil, nil
	}
	state, err := plan.settings.State(time.Now())
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(state.Accounts, func(name string, account *stock.Remembered) bool { return reflect.DeepEqual(account, sent[name]) })
	maps.Copy(sent, state.Accounts)
	for names := range slices.Chunk(slices.Sorted(maps.Keys(state.Accounts)), batchSize) {
		request := &pb.ImportStockRequest{}
		for _, name := range names {
			request.Accounts = append(request.Accounts, stockAccount(name, state.Accounts[name]))
		}
		response, err := pb.NewAccountServiceClient(r.Daemon).ImportStock(ctx, request)
		if err != nil {
			return nil, err
		}
		unknown = append(unknown, response.GetUnknown()...)
	}
	return unknown, nil
}

func stockAccount(name string, account *stock.Remembered) *pb.ImportStockRequest_Account {
	out := &pb.ImportStockRequest_Account{Account: strings.ToValidUTF8(name, "\ufffd"), OldHashes: account.OldHashes, Locked: account.Locked}
	if !account.LockedUntil.IsZero() {
		out.LockedUntil = timestamppb.New(account.LockedUntil)
	}
	for _, failure := range account.Failures {
		out.Failures = append(out.Failures, &pb.ImportStockRequest_Failure{
			Time: timestamppb.New(failure.Time), Source: failure.Source, Remote: failure.Remote, Terminal: failure.Terminal,
		})
	}
	return out
}

package migrate

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/pamstack"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A proof tries a throw-away account against the real stack.
type proof struct {
	Run
	account, password string
	rules             *enforce.Rules
	plan              *Plan
}

// proveAround tries the stack before and after change. The first round shows
// which services keep a new account out for reasons of their own.
func (r Run) proveAround(ctx context.Context, plan *Plan, change func() error) (err error) {
	p := &proof{Run: r, account: newProbeName(), plan: plan}
	policy, err := plan.policy.Parse()
	if err != nil {
		return err
	}
	if p.rules, err = policy.Rules(enforce.Account{Name: p.account}, time.Now()); err != nil {
		return err
	}
	if p.password, err = p.generate(ctx); err != nil {
		return err
	}
	defer func() {
		plan.settings.ForgetTally(p.account)
		err = errors.Join(err, removeLeftoverProbes(ctx))
	}()
	if err := addProbe(ctx, p.account, p.password); err != nil {
		return fmt.Errorf("cannot make an account to test with: %w", err)
	}
	services := servicesToProve(plan)
	before := map[string]outcome{}
	for _, service := range services {
		if before[service], err = p.login(ctx, service, p.password); err != nil {
			return err
		}
	}
	if err := change(); err != nil {
		return err
	}
	if err := p.proveLogins(ctx, services, before); err != nil {
		return err
	}
	if slices.ContainsFunc(plan.rewired.Skipped(), func(s pamstack.Skip) bool { return s.Service == "passwd" }) {
		return nil
	}
	return p.proveChange(ctx)
}

// servicesToProve are the usual login services, and those whose own file changes.
func servicesToProve(plan *Plan) []string {
	wanted := []string{"sshd", "login", "sudo"}
	for _, edit := range plan.Edits {
		wanted = union(wanted, []string{filepath.Base(edit.Path)})
	}
	present := plan.rewired.Services()
	return slices.DeleteFunc(wanted, func(service string) bool {
		return !slices.Contains(present, service) || !slices.ContainsFunc(plan.rewired.Calls(service, pamstack.Auth), (*pamstack.Line).IsOurs)
	})
}

func (p *proof) generate(ctx context.Context) (string, error) {
	response, err := pb.NewPolicyServiceClient(p.Daemon).Generate(ctx, &pb.GenerateRequest{})
	return response.GetPassword(), err
}

func (p *proof) login(ctx context.Context, service, password string) (outcome, error) {
	// A pam_faillock that stays would add up the wrong passwords, and lock.
	p.plan.settings.ForgetTally(p.account)
	return trial{Service: service, Account: p.account, Password: password}.run(ctx)
}

func (p *proof) proveLogins(ctx context.Context, services []string, before map[string]outcome) error {
	var proved []string
	for _, service := range services {
		was := before[service]
		right, err := p.login(ctx, service, p.password)
		switch {
		case err != nil:
			return err
		case was.passed() && !right.passed():
			return fmt.Errorf("%s refused the right password under the new stack: %s", service, right.Error)
		case was.passed() && was.AccountError == "" && right.AccountError != "":
			return fmt.Errorf("%s refused a sound account under the new stack: %s", service, right.AccountError)
		case !right.Asked:
			continue // su, for one, asks root for nothing
		}
		if err := p.proveWrongPassword(ctx, service, right.passed()); err != nil {
			return err
		}
		if right.passed() {
			proved = append(proved, service)
		}
	}
	if len(proved) == 0 {
		return errors.New("no service lets a new account in with a password alone, so the stack cannot be proved; " +
			"add --skip-proof, and try a login before you close this session")
	}
	p.Say("Proved through PAM (%s): the right password gets in, and a wrong one is refused and counted", strings.Join(proved, ", "))
	return nil
}

func (p *proof) proveWrongPassword(ctx context.Context, service string, mustCount bool) error {
	wrong, err := p.login(ctx, service, "not "+p.password)
	if err != nil {
		return err
	}
	if wrong.Error == "" {
		return fmt.Errorf("%s accepted a wrong password under the new stack", service)
	}
	accounts := pb.NewAccountServiceClient(p.Daemon)
	response, err := accounts.GetStatus(ctx, &pb.GetStatusRequest{Account: p.account})
	if err != nil {
		return err
	}
	if failures := response.GetStatus().GetFailures(); mustCount && p.rules.LockAfter.InForce() && failures != 1 {
		return fmt.Errorf("one wrong password at %s was counted %d times under the new stack", service, failures)
	}
	_, err = accounts.Unlock(ctx, &pb.UnlockRequest{Account: p.account})
	return err
}

func (p *proof) change(ctx context.Context, password string) (outcome, error) {
	return trial{Service: "passwd", Account: p.account, Password: password, Change: true}.run(ctx)
}

func (p *proof) proveChange(ctx context.Context) error {
	const weak = "password"
	// The module's own words show that it, and not another, objected. A stock
	// module that stays may refuse before ours is asked.
	if broken := p.rules.Check(weak, enforce.Facts{}); len(broken) > 0 && !p.plan.StockStays {
		result, err := p.change(ctx, weak)
		if err != nil {
			return err
		}
		if !strings.Contains(result.Shown, broken[0].Clause.Standard) || result.Error == "" && !p.rules.Audit {
			return fmt.Errorf("the policy did not object to a weak password under the new stack: %s%s", result.Shown, result.Error)
		}
		p.Say("Proved through PAM (passwd): a weak new password is %s", map[bool]string{false: "refused", true: "warned of"}[p.rules.Audit])
	}
	good, err := p.generate(ctx)
	if err != nil {
		return err
	}
	result, err := p.change(ctx, good)
	if err != nil {
		return err
	}
	if !result.passed() {
		return fmt.Errorf("passwd refused a good password under the new stack: %s%s", result.Shown, result.Error)
	}
	p.Say("Proved through PAM (passwd): a good new password is accepted")
	return nil
}

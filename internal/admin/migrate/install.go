package migrate

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	pb "uwpolicy/proto/uwpolicy/v1"
)

// CheckDaemon returns what would make the daemon refuse right passwords.
func (r Run) CheckDaemon(ctx context.Context) error {
	health, err := pb.NewPolicyServiceClient(r.Daemon).Health(ctx, &pb.HealthRequest{})
	if faults := health.GetFaults(); len(faults) > 0 {
		return errors.New(strings.Join(faults, "; "))
	}
	return err
}

// ProveLoginsSurvive logs a throw-away account in before and after change, and
// fails if a login stopped working. Taking the change back is left to the caller.
func (r Run) ProveLoginsSurvive(ctx context.Context, change func() error) error {
	account, password := newProbeName(), rand.Text()
	defer func() {
		if err := removeLeftoverProbes(context.WithoutCancel(ctx)); err != nil {
			r.Say("Could not remove the test account %s: %v", account, err)
		}
	}()
	if err := addProbe(ctx, account, password); err != nil {
		r.Say("Logins were not tested, as no test account could be made: %v", err)
		return change()
	}
	var working []trial
	// Where sshd is not installed, PAM uses its stack for unknown services.
	for _, service := range []string{"sshd", "login"} {
		login := trial{Service: service, Account: account, Password: password}
		if before, err := login.run(ctx); err != nil {
			return err
		} else if before.passed() && before.AccountError == "" {
			working = append(working, login)
		}
	}
	if len(working) == 0 {
		r.Say("Logins were not tested, as this host lets no new account in with a password alone")
	}
	if err := change(); err != nil {
		return err
	}
	for _, login := range working {
		after, err := login.run(ctx)
		if err != nil {
			return err
		}
		if refusal := cmp.Or(after.Error, after.AccountError); refusal != "" {
			return fmt.Errorf("%s refused a right password under the new stack: %s%s", login.Service, after.Shown, refusal)
		}
	}
	return nil
}

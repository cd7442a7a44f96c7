// Package preview tells what enforcing a policy would change: for accounts, for
// services and for the policy itself, once a migration has added to it.
package preview

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A Preview is what would change if the policy were enforced now.
type Preview struct {
	Policy   string          `json:"policy"` // the file
	Kept     []migrate.Rule  `json:"kept"`   // stock settings that a migration adds to it
	Accounts []Effect        `json:"accounts"`
	Services []ServiceEffect `json:"services"`
	Notes    []string        `json:"notes"`

	// NotJudged are the accounts whose password has not been checked against the policy.
	NotJudged []string `json:"not_judged"`

	askedForCode []string
}

// An Effect is something that stops working for an account.
type Effect struct {
	Account string     `json:"account"`
	Due     *time.Time `json:"due"`   // nil means from the start
	Stops   []string   `json:"stops"` // password, remote-password, keys, cron, sessions or passwd
	// Found lists those of keys and cron that the account is seen to use.
	Found   []string `json:"found"`
	Rule    string   `json:"rule"`
	Message string   `json:"message"`
	Clause  string   `json:"clause"`
}

// New asks the daemon and reads the host. It changes nothing.
func New(ctx context.Context, daemon grpc.ClientConnInterface, source policyfile.Source) (*Preview, error) {
	outlook, err := migrate.Foresee(source)
	if err != nil {
		return nil, err
	}
	policy, err := outlook.Policy.Parse()
	if err != nil {
		return nil, err
	}
	p := &Preview{Policy: source.Path, Kept: outlook.Kept, Accounts: []Effect{}, Services: []ServiceEffect{}, Notes: []string{}, NotJudged: []string{}}
	if err := p.addAccounts(ctx, daemon, outlook.Policy); err != nil {
		return nil, err
	}
	p.addCaveats(policy)
	p.addServices(policy, outlook.Before, outlook.After)
	if outlook.Obstacle != nil {
		p.Notes = append(p.Notes, "`uwpolicy migrate --apply` would stop: "+outlook.Obstacle.Error()+".")
	}
	return p, nil
}

func (p *Preview) addAccounts(ctx context.Context, daemon grpc.ClientConnInterface, source policyfile.Source) error {
	request := &pb.PreviewRequest{Policy: source.Text, SiteStandards: map[string]string{}}
	for name, file := range source.Standards {
		request.SiteStandards[name] = file.Text
	}
	stream, err := pb.NewRolloutServiceClient(daemon).Preview(ctx, request)
	if err != nil {
		return err
	}
	hasJobs := cronUsers()
	for {
		batch, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		for _, e := range batch.GetEffects() {
			p.Accounts = append(p.Accounts, newEffect(e, hasJobs[e.GetAccount()]))
		}
		p.askedForCode = append(p.askedForCode, batch.GetAskedForCode()...)
		p.NotJudged = append(p.NotJudged, batch.GetNotJudged()...)
	}
	slices.SortStableFunc(p.Accounts, func(a, b Effect) int {
		return cmp.Or(cmp.Compare(a.Day(), b.Day()), cmp.Compare(a.Account, b.Account))
	})
	return nil
}

func newEffect(e *pb.PreviewResponse_Effect, hasJobs bool) Effect {
	cause, clause := e.GetCause(), e.GetCause().GetClause()
	effect := Effect{
		Account: e.GetAccount(), Stops: e.GetStops(), Found: []string{}, Rule: cause.GetRule(), Message: cause.GetMessage(),
		Clause: enforce.Clause{Standard: clause.GetStandard(), Ref: clause.GetRef(), Class: enforce.Class(clause.GetClass())}.String(),
	}
	if e.GetDue() != nil {
		effect.Due = new(e.GetDue().AsTime().Local().Truncate(time.Second))
	}
	for _, what := range effect.Stops {
		if what == "keys" && e.GetHasKey() || what == "cron" && hasJobs {
			effect.Found = append(effect.Found, what)
		}
	}
	return effect
}

// Day is the date of the effect, or "" if it holds from the start.
func (e Effect) Day() string {
	if e.Due == nil || !e.Due.After(time.Now()) {
		return ""
	}
	return e.Due.Format(time.DateOnly)
}

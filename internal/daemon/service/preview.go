package service

import (
	"maps"
	"strings"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Preview compares each account under the policy in force and under another.
func (r rollout) Preview(request *pb.PreviewRequest, stream grpc.ServerStreamingServer[pb.PreviewResponse]) error {
	standards := map[string][]byte{}
	for name, text := range request.GetSiteStandards() {
		standards[name] = []byte(text)
	}
	policy, err := enforce.ParsePolicy([]byte(request.GetPolicy()), standards)
	if err != nil {
		return invalid("%v", err)
	}
	policy = policy.Enforcing()
	ctx := stream.Context()
	r.s.ledger.RefreshSettings(ctx)
	r.s.ledger.Survey().RefreshKeys(ctx, true)
	return r.s.ledger.EachBatch(ctx, func(ids []accounts.Identity) error {
		today := map[string][]effect{}
		err := r.s.ledger.ViewUnder(ctx, nil, ids, func(a *ledger.Account) error {
			today[a.Name] = effectsOn(a)
			return nil
		})
		if err != nil {
			return err
		}
		batch := &pb.PreviewResponse{}
		err = r.s.ledger.ViewUnder(ctx, policy, ids, func(a *ledger.Account) error {
			addPreview(batch, a, today[a.Name])
			return nil
		})
		if err != nil {
			return err
		}
		return stream.Send(batch)
	})
}

func addPreview(batch *pb.PreviewResponse, a *ledger.Account, today []effect) {
	// A migration puts the module in PAM, which starts the clocks.
	a.Standing.Unwatched = false
	a.Rules.Settle(&a.Record, a.Standing, a.Now)
	name := strings.ToValidUTF8(a.Name, "\uFFFD")
	for _, e := range effectsOn(a) {
		if e.isWorseThan(today) {
			batch.Effects = append(batch.Effects, &pb.PreviewResponse_Effect{
				Account: name, Due: timeOut(e.Due), Stops: e.stops, HasKey: a.Logins.HasKey,
				Cause: &pb.Violation{Rule: e.Rule, Message: e.Message, Clause: clauseOut(e.Clause)},
			})
		}
	}
	if a.Standing.HasPassword && !a.Disabled() && !a.Rules.Judged(&a.Record.Password) {
		batch.NotJudged = append(batch.NotJudged, name)
	}
	if a.Rules.MFA == enforce.MFATOTP && a.Standing.HasPassword && !a.Disabled() && (a.Standing.Enrolled || a.Rules.RequireMFA.Value) {
		batch.AskedForCode = append(batch.AskedForCode, name)
	}
}

// An effect is a deadline, and what stops working then. One with no date holds
// all the time.
type effect struct {
	enforce.Deadline
	stops []string
}

func (e effect) isWorseThan(today []effect) bool {
	// A period that runs from now differs by seconds between two looks.
	const slack = time.Hour
	for _, was := range today {
		if was.Rule == e.Rule && was.Message == e.Message && len(was.stops) >= len(e.stops) && was.Due.Sub(e.Due) < slack {
			return false
		}
	}
	return true
}

// effectsOn lists what the rules will do to an account that nobody attends to.
func effectsOn(a *ledger.Account) []effect {
	if a.Disabled() {
		if a.Record.Disabled.Reason == enforce.ByAdministrator || a.Record.Disabled.Reason == enforce.ByDeparture {
			return nil
		}
		v := a.Rules.DisabledViolation(&a.Record)
		return []effect{{enforce.Deadline{Rule: v.Rule, Message: "the account is disabled", Clause: v.Clause}, everyUse}}
	}
	var effects []effect
	if d := a.PasswordDeadline(); !d.Due.IsZero() {
		if a.Standing.NoShell {
			d.Message += "; with no shell, its owner sees no warning and cannot change it"
		}
		effects = append(effects, effect{d, stoppedByExpiry(a, d.Due)})
	}
	if d := a.Rules.AccountDeadline(&a.Record, a.Standing); !d.Due.IsZero() {
		effects = append(effects, effect{d, everyUse})
	}
	if a.Rules.Audit || !a.Standing.HasPassword && !a.Identity.HasShell() {
		return effects
	}
	if a.Standing.HasPassword {
		effects = append(effects, effectsOfALogin(a)...)
	}
	if a.Conflict != nil {
		effects = append(effects, effect{enforce.Deadline{Rule: "conflict", Message: a.Conflict.Error()}, []string{"passwd"}})
	}
	for _, e := range a.Rules.Explain() {
		if e.Rule == enforce.RuleSessionMax && a.Rules.SessionMax.InForce() || e.Rule == enforce.RuleSessionIdle && a.Rules.SessionIdle.InForce() {
			effects = append(effects, effect{enforce.Deadline{Rule: e.Rule, Message: e.Value, Clause: e.Clause}, []string{"sessions"}})
		}
	}
	return effects
}

var everyUse = []string{"password", "keys", "cron"}

// scratch is a record that Rules.Enter may change.
func scratch(a *ledger.Account) *enforce.Record {
	record := a.Record
	record.Lockout, record.Password.Demands = enforce.Lockout{}, maps.Clone(record.Password.Demands)
	return &record
}

// stoppedByExpiry asks the rules themselves how a key and a job fare on the day.
func stoppedByExpiry(a *ledger.Account, due time.Time) []string {
	stops := []string{"password"}
	for _, use := range []struct {
		name  string
		login bool
	}{{"keys", true}, {"cron", false}} {
		if access := a.Rules.Enter(scratch(a), a.Standing, enforce.Use{Login: use.login}, due); access.MustChange || access.Refusal != nil {
			stops = append(stops, use.name)
		}
	}
	return stops
}

// effectsOfALogin are the deadlines that start with the next use of the password.
func effectsOfALogin(a *ledger.Account) []effect {
	var effects []effect
	record := scratch(a)
	a.Rules.Enter(record, a.Standing, enforce.Use{Password: true, Login: true}, a.Now)
	for _, d := range a.Rules.Deadlines(record, a.Standing) {
		if d.Rule == enforce.RuleRequireMFA {
			if a.Record.EnrolBy.IsZero() {
				d.Message += ", counting from a login today"
			}
			effects = append(effects, effect{d, []string{"remote-password"}})
		}
	}
	return effects
}

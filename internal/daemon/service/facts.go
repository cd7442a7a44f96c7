package service

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	mostWords        = 200
	mostErrorsListed = 20
)

// newFacts are an AccountFacts that has been checked, with names as NSS spells them.
type newFacts struct {
	*pb.AccountFacts
	classes []enforce.Class
	owner   string
	knownBy []string
	ends    time.Time
}

// ImportAccounts sets facts that NSS lacks, for all of the accounts or none.
func (s *Service) ImportAccounts(ctx context.Context, request *pb.ImportAccountsRequest) (*pb.ImportAccountsResponse, error) {
	reply := &pb.ImportAccountsResponse{}
	ids, facts, err := s.checkAllFacts(ctx, request, reply)
	if err != nil {
		return nil, err
	}
	request.Accounts = nil // so that a roster's memory is freed as it is applied
	var (
		origin = s.commandOrigin(ctx)
		moves  ledger.Moves
		ends   = endChanges{reply: reply, dryRun: request.GetDryRun()}
	)
	apply := func(a *ledger.Account) error {
		before := a.Record.Ends
		changed, err := facts[a.Name].apply(a, origin)
		ends.note(a, before)
		delete(facts, a.Name)
		if len(changed) > 0 {
			reply.Changed++
			a.Log(store.Event{Event: store.EventAccountUpdated, Origin: origin, Detail: strings.Join(changed, "; ")})
		}
		// For a roster, the next sweep passes them on.
		if len(ids) == 1 {
			moves.Add(a)
		}
		return err
	}
	if request.GetDryRun() {
		return reply, s.ledger.ViewUnder(ctx, nil, ids, apply)
	}
	if err := s.catchUpOnPeople(ctx, facts); err != nil {
		return nil, err
	}
	if err := s.ledger.UpdateAll(ctx, ids, apply); err != nil {
		return nil, err
	}
	_, err = s.ledger.PassOn(ctx, moves)
	if err = errors.Join(err, ends.confirm(ctx, s.ledger, ids)); err != nil {
		return nil, fmt.Errorf("the facts are recorded, but: %w", err)
	}
	return reply, nil
}

// catchUpOnPeople makes sure that the names in the facts mean their present holders.
func (s *Service) catchUpOnPeople(ctx context.Context, facts map[string]*newFacts) error {
	people := map[string]bool{}
	for _, f := range facts {
		for _, name := range f.knownBy {
			people[name] = true
		}
		if f.owner != "" {
			people[f.owner] = true
		}
	}
	return s.ledger.CatchUp(ctx, slices.Collect(maps.Keys(people))...)
}

// checkAllFacts reports many mistakes at once, so that a roster is mended in one go.
func (s *Service) checkAllFacts(ctx context.Context, request *pb.ImportAccountsRequest, reply *pb.ImportAccountsResponse) ([]accounts.Identity, map[string]*newFacts, error) {
	files, err := s.Host.Files()
	if err != nil {
		return nil, nil, err
	}
	skipped := map[string]bool{}
	find := func(name string) (accounts.Identity, error) {
		id, err := files.Lookup(ctx, name)
		if errors.Is(err, accounts.ErrUnknown) && request.GetSkipUnknown() {
			if !skipped[name] {
				skipped[name] = true
				addName(&reply.Skipped, clip(name))
			}
			return accounts.Identity{}, nil
		}
		return id, err
	}
	told, policy := request.GetAccounts(), s.Policy.Current().Policy
	ids := make([]accounts.Identity, 0, len(told))
	all := make(map[string]*newFacts, len(told))
	var mistakes []string
	code := codes.InvalidArgument
	for _, one := range told {
		id, facts, err := checkFacts(policy, find, one)
		if err == nil && id.Name == "" {
			continue
		}
		if err == nil && all[id.Name] != nil {
			err = fmt.Errorf("the account %q is given twice (%s)", id.Name, all[id.Name].GetOrigin())
		}
		if errors.Is(err, accounts.ErrNoAnswer) {
			return nil, nil, err
		}
		if errors.Is(err, accounts.ErrUnknown) {
			code = codes.NotFound
		}
		if err == nil {
			ids, all[id.Name] = append(ids, id), facts
		} else if mistakes = append(mistakes, strings.TrimPrefix(clip(one.GetOrigin())+": "+err.Error(), ": ")); len(mistakes) == mostErrorsListed {
			mistakes = append(mistakes, "there may be more")
			break
		}
	}
	// Only a roster's rows have an origin.
	if code == codes.NotFound && told[0].GetOrigin() != "" {
		mistakes = append(mistakes, "--skip-unknown leaves out the names that this host lacks")
	}
	if len(mistakes) > 0 {
		return nil, nil, status.Error(code, strings.Join(mistakes, "\n"))
	}
	return ids, all, nil
}

// checkFacts leaves out a name for which lookup gives neither an account nor an error.
func checkFacts(policy *enforce.Policy, lookup func(string) (accounts.Identity, error), told *pb.AccountFacts) (id accounts.Identity, facts *newFacts, err error) {
	find := func(name string) accounts.Identity {
		found, lookupErr := lookup(name)
		if lookupErr != nil && err == nil {
			err = fmt.Errorf("%w: %q", lookupErr, clip(name))
		}
		return found
	}
	facts = &newFacts{AccountFacts: told}
	if id = find(told.GetAccount()); id.Name == "" {
		return id, nil, err
	}
	if len(told.GetKnownBy().GetValues()) > mostWords || len(told.GetPersonal().GetValues()) > mostWords {
		return id, nil, fmt.Errorf("a list may have at most %d entries", mostWords)
	}
	if told.GetOwner() != "" {
		facts.owner = find(told.GetOwner()).Name
	}
	for _, name := range told.GetKnownBy().GetValues() {
		if person := find(name); person.Name != "" {
			facts.knownBy = append(facts.knownBy, person.Name)
		}
	}
	if err != nil {
		return id, nil, err
	}
	if facts.owner == id.Name {
		facts.owner = ""
	}
	facts.knownBy = slices.Compact(slices.Sorted(slices.Values(facts.knownBy)))
	if facts.classes, err = classesIn(policy, told.GetClasses().GetValues()); err != nil {
		return id, nil, err
	}
	if facts.ends, err = timeIn(told.GetEnds()); err == nil && id.UID == 0 && !facts.ends.IsZero() {
		err = errors.New("root can't be given an end date")
	}
	return id, facts, err
}

// apply returns what it changed, in words.
func (f *newFacts) apply(a *ledger.Account, origin store.Origin) (changed []string, err error) {
	if f.GetClasses() != nil && !slices.Equal(a.Classes, f.classes) {
		a.Classes = f.classes
		a.Resettle()
		changed = append(changed, fmt.Sprint("classes ", f.classes))
	}
	if f.Owner != nil && a.Owner != f.owner {
		a.Owner = f.owner
		changed = append(changed, fmt.Sprintf("owner %q", f.owner))
	}
	if f.GetKnownBy() != nil && !slices.Equal(a.KnownBy, f.knownBy) {
		a.KnownBy = f.knownBy
		changed = append(changed, fmt.Sprint("known by ", f.knownBy))
	}
	if (f.GetEnds() != nil || f.GetClearEnds()) && !a.Record.Ends.Equal(f.ends) {
		a.SetEnd(f.ends)
		changed = append(changed, describeEnd(f.ends))
	}
	if f.GetVendorDefault() && a.Flag(enforce.DemandVendorDefault, a.Now, origin) {
		changed = append(changed, "has a vendor's default password")
	}
	if f.GetRoleChanged() {
		a.ChangesRole = a.Now
		changed = append(changed, "changed role")
	}
	if f.GetPersonal() == nil {
		return changed, nil
	}
	before, err := a.PersonalWords()
	if words := f.GetPersonal().GetValues(); err == nil && !slices.Equal(before, words) {
		a.SetPersonalWords(words)
		changed = append(changed, "personal words")
	}
	return changed, err
}

func describeEnd(ends time.Time) string {
	if ends.IsZero() {
		return "no end date"
	}
	return "ends " + ends.Format(time.RFC3339)
}

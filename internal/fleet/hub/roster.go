package hub

import (
	"context"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"uwpolicy/enforce"
	"uwpolicy/internal/fleet/link"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	mostErrorsListed = 20
	mostNamesListed  = 100
)

// ImportAccounts sets end dates on every host, for all of the accounts or none.
// A roster's other facts are each host's own.
func (h *Hub) ImportAccounts(ctx context.Context, request *pb.ImportAccountsRequest) (*pb.ImportAccountsResponse, error) {
	for _, row := range request.GetAccounts() {
		if !proto.Equal(row, &pb.AccountFacts{Account: row.GetAccount(), Origin: row.GetOrigin(), Ends: row.GetEnds(), ClearEnds: row.GetClearEnds()}) {
			return nil, invalid("of an account's facts a fleet shares only the end date; set the others on each host that has %q", clean(row.GetAccount()))
		}
	}
	reply := &pb.ImportAccountsResponse{}
	states, rows, err := h.findRows(ctx, request, reply)
	if err != nil {
		return nil, err
	}
	apply := func(a *account, m moment) (detail string, changed bool) {
		ends, before := link.Time(rows[a.GetAccount()].GetEnds()), link.Time(a.GetEnding().GetEnds())
		if ends.Equal(before) {
			return "", false
		}
		a.obey(&pb.Order{Ending: &pb.Order_Ending{Ends: link.Stamp(ends), Leaves: link.Stamp(ends)}}, m)
		noteEnd(reply, a, before, m.now)
		if ends.IsZero() {
			return "no end date", true
		}
		return "ends " + ends.Format(time.RFC3339), true
	}
	var names []string
	for _, state := range states {
		if row := rows[state.GetAccount()]; row.GetEnds() == nil && !row.GetClearEnds() {
			continue
		}
		if names = append(names, state.GetAccount()); request.GetDryRun() {
			apply(&account{SharedAccount: state}, moment{at: h.now(), now: h.now()})
		}
	}
	if request.GetDryRun() || len(names) == 0 {
		return reply, nil
	}
	return reply, h.command(ctx, store.EventAccountUpdated, names, apply)
}

// findRows matches HR's JDOE to jdoe, and reports many mistakes at once.
func (h *Hub) findRows(ctx context.Context, request *pb.ImportAccountsRequest, reply *pb.ImportAccountsResponse) ([]*pb.SharedAccount, map[string]*pb.AccountFacts, error) {
	var of store.SurveyOf
	for _, row := range request.GetAccounts() {
		if link.Shareable(row.GetAccount()) {
			of.Accounts = append(of.Accounts, row.GetAccount(), strings.ToLower(row.GetAccount()))
		}
	}
	survey, err := h.db.Survey(ctx, of)
	if err != nil {
		return nil, nil, err
	}
	var (
		states   []*pb.SharedAccount
		mistakes []string
		rows     = map[string]*pb.AccountFacts{}
	)
	for _, row := range request.GetAccounts() {
		name, mistake := row.GetAccount(), ""
		if len(survey.States[name]) == 0 {
			name = strings.ToLower(name)
		}
		state, err := link.Decode(name, survey.States[name])
		switch unknown := len(survey.States[name]) == 0; {
		case err != nil:
			return nil, nil, err
		case unknown && request.GetSkipUnknown():
			addName(&reply.Skipped, clean(row.GetAccount()))
		case unknown:
			mistake = status.Convert(notShared(row.GetAccount())).Message()
		case rows[name] != nil:
			mistake = "the account " + name + " is given twice"
		case row.GetEnds() != nil && (!row.GetEnds().IsValid() || row.GetEnds().GetSeconds() <= 0 || row.GetEnds().AsTime().Year() > lastYear):
			mistake = "the end date is out of range"
		default:
			states, rows[name] = append(states, state), row
		}
		if mistake != "" && len(mistakes) < mostErrorsListed {
			mistakes = append(mistakes, strings.TrimPrefix(clean(row.GetOrigin())+": "+mistake, ": "))
		}
	}
	if len(mistakes) > 0 {
		return nil, nil, status.Error(codes.NotFound, strings.Join(mistakes, "\n"))
	}
	return slices.Clip(states), rows, nil
}

func noteEnd(reply *pb.ImportAccountsResponse, a *account, before, now time.Time) {
	reply.Changed++
	if ends := link.Time(a.GetEnding().GetEnds()); !before.IsZero() && (ends.IsZero() || ends.After(before)) {
		addName(&reply.EndsPutOff, a.GetAccount())
	}
	switch wasDisabled := a.GetDisabled() != "" || (enforce.Deadline{Due: before}).Passed(now); {
	case wasDisabled && !a.hasEnded(now):
		addName(&reply.StillDisabled, a.GetAccount())
	case !wasDisabled && a.hasEnded(now):
		addName(&reply.DisabledAtOnce, a.GetAccount())
	}
}

func addName(sample **pb.AccountSample, name string) {
	if *sample == nil {
		*sample = &pb.AccountSample{}
	}
	s := *sample
	if s.Count++; len(s.Names) < mostNamesListed {
		s.Names = append(s.Names, name)
	}
}

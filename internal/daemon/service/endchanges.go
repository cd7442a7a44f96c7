package service

import (
	"context"
	"slices"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/state/ledger"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// mostNamesListed keeps a reply small, however long the roster.
const mostNamesListed = 100

// endChanges tells the caller what an import's end dates do to access.
type endChanges struct {
	reply  *pb.ImportAccountsResponse
	dryRun bool
	// admins are due to be disabled, but the last of them may be spared.
	admins map[string]bool
}

func (e *endChanges) note(a *ledger.Account, before time.Time) {
	ends := a.Record.Ends
	if ends.Equal(before) {
		return
	}
	if !before.IsZero() && (ends.IsZero() || ends.After(before)) {
		addName(&e.reply.EndsPutOff, a.Name)
	}
	switch passed := (enforce.Deadline{Due: ends}).Passed(a.Now); {
	case !passed && a.Disabled():
		addName(&e.reply.StillDisabled, a.Name)
	case !passed || a.Disabled():
	case a.Rules.End(&a.Record, a.Standing).IsZero():
		addName(&e.reply.OpenInAuditMode, a.Name)
	case a.IsAdministrator() && !e.dryRun:
		if e.admins == nil {
			e.admins = map[string]bool{}
		}
		e.admins[a.Name] = true
	default:
		addName(&e.reply.DisabledAtOnce, a.Name)
	}
}

// confirm adds the administrators that the import did disable. It overwrites ids.
func (e *endChanges) confirm(ctx context.Context, l *ledger.Ledger, ids []accounts.Identity) error {
	ids = slices.DeleteFunc(ids, func(id accounts.Identity) bool { return !e.admins[id.Name] })
	return l.ViewUnder(ctx, nil, ids, func(a *ledger.Account) error {
		if a.Disabled() {
			addName(&e.reply.DisabledAtOnce, a.Name)
		}
		return nil
	})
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

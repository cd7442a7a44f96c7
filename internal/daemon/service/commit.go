package service

import (
	"context"
	"errors"
	"time"

	"uwpolicy/enforce"
	"uwpolicy/internal/state/history"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// CommitChange moves the history, if shadow bears out that the password changed.
func (s *Service) CommitChange(ctx context.Context, request *pb.CommitChangeRequest) (*pb.CommitChangeResponse, error) {
	reply := &pb.CommitChangeResponse{}
	c, err := s.change(ctx, request.GetChange())
	if err != nil || !c.known {
		return reply, err
	}
	view, err := s.ledger.View(ctx, c.id)
	if err != nil {
		return nil, err
	}
	reply.Message, err = s.commit(ctx, view, c, view.TakePurpose(c.GetPassword()))
	return reply, err
}

// commit returns what to tell whoever made the change.
func (s *Service) commit(ctx context.Context, view *ledger.Account, c change, purpose ledger.Purpose) (message string, err error) {
	passwords, err := view.History()
	if err != nil {
		return "", err
	}
	approval := view.TakeApproval(c.GetPassword())
	if approval == nil {
		if approval, err = s.approveLate(view, passwords, c); approval == nil {
			return "", err
		}
	}
	made, err := describeChange(view, passwords, approval.Digest, string(c.GetOldPassword()))
	if err != nil {
		return "", err
	}
	made.Repeats = approval.Repeats
	if purpose == ledger.Batch && c.by == enforce.Issued {
		c.by = enforce.IssuedInBatch
	}
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		if err := a.SetPassword(made, c.by); err != nil {
			return err
		}
		a.Rules.NoteJudged(&a.Record.Password, approval.Broken)
		c.record(a)
		message = c.advice(a)
		return c.noteVetting(a, purpose)
	})
	return message, err
}

// approveLate returns nil if shadow doesn't hold the password.
func (s *Service) approveLate(view *ledger.Account, passwords *history.History, c change) (*ledger.Approval, error) {
	probe := history.NewProbe(string(c.GetPassword()))
	go probe.Digest(passwords.Salt) // beside the hash below
	if changed, err := isShadowPassword(view, probe); err != nil || !changed {
		return nil, err
	}
	broken, textErr := s.checkText(view, c)
	approval, err := approvalOf(passwords, probe, broken)
	if err = errors.Join(textErr, err); err != nil {
		return nil, err
	}
	return &approval, nil
}

// describeChange makes use of having seen the old password: it is remembered
// if a directory set it, and its permutations are if it was compromised.
func describeChange(a *ledger.Account, passwords *history.History, digest *history.Digest, old string) (history.Change, error) {
	made := history.Change{At: a.Now, Digest: digest}
	previous := passwords.Entries
	if a.Entry != nil && len(previous) > 0 && previous[0].Crypt == a.Entry.Secret() {
		previous = previous[1:]
	}
	previous = previous[:min(1, len(previous))]
	compromised := isCompromised(a, &history.History{Entries: previous})
	// Other hosts can't be told of another program's hash.
	forFleet := a.InFleet && len(previous) > 0 && previous[0].Digest == nil
	if old == "" || a.Entry != nil && !compromised && !forFleet {
		return made, nil
	}
	probe := history.NewProbe(old)
	place, err := probe.Find(previous)
	made.Old, made.OldIsCurrent = &history.Entry{SetAt: a.Now, Digest: probe.Digest(digest.Salt), Compromised: compromised}, place == 0
	if compromised {
		made.Old.Skeleton = history.SkeletonDigest(old, digest.Salt)
	}
	return made, err
}

func (c change) record(a *ledger.Account) {
	event := store.Event{Event: store.EventPasswordChanged, Origin: c.origin, Detail: "by its owner"}
	if c.by != enforce.Chosen {
		event.Detail = "by an administrator"
	}
	a.Log(event)
	// The standards lock an account for a time or until its password is reset.
	if c.by != enforce.Chosen && a.Record.Lockout.Total(a.Now).Locked(a.Now) {
		unlock(a, c.origin, "by a new password")
	}
}

// noteVetting records a reset that did not come from `uwpolicy reset`. A first
// password from a batch tool is no reset.
func (c change) noteVetting(a *ledger.Account, purpose ledger.Purpose) error {
	passwords, err := a.History()
	switch rule := a.Rules.ResetVetting; {
	case err != nil:
	case purpose == ledger.VettedReset:
		a.Record.UnvettedReset = time.Time{}
	case rule.InForce() && a.Record.Password.IsIssued() && (c.by == enforce.Issued || len(passwords.Entries) > 1):
		a.Record.UnvettedReset = a.Now
		a.Log(store.Event{
			Event: store.EventReset, Origin: c.origin, Detail: "with no vetting",
			Rules: []string{enforce.RuleResetVetting}, Clause: rule.Clause.String(),
		})
	}
	return err
}

func (c change) advice(a *ledger.Account) string {
	switch {
	case c.GetBatch() || !a.Record.Password.IsIssued() || !a.Rules.Enforced().IssuedGrace.InForce():
		return ""
	case a.Standing.NoShell:
		return "This account has no shell, so it can't be asked to change the password at a first login. Give it to its owner safely."
	default:
		return "The password is temporary: it must be changed at the first login. Mail, web and file services refuse it until then."
	}
}

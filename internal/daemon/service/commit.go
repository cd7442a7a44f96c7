package service

import (
	"context"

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
	passwords, err := view.History()
	if err != nil {
		return nil, err
	}
	digest := s.approvals.take(view, c.GetPassword())
	if digest == nil {
		probe := history.NewProbe(string(c.GetPassword()))
		go probe.Digest(passwords.Salt) // beside the hash below
		if changed, err := isShadowPassword(view, probe); err != nil || !changed {
			return reply, err
		}
		digest = probe.Digest(passwords.Salt)
	}
	made, err := describeChange(view, passwords, digest, string(c.GetOldPassword()))
	if err != nil {
		return nil, err
	}
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		if err := a.SetPassword(made, c.by); err != nil {
			return err
		}
		reply.Message = c.record(a)
		return nil
	})
	return reply, err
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

// record logs the change, and returns what to tell whoever made it.
func (c change) record(a *ledger.Account) (message string) {
	event := store.Event{Event: store.EventPasswordChanged, Origin: c.origin, Detail: "by its owner"}
	if c.by != enforce.Chosen {
		event.Detail = "by an administrator"
	}
	a.Log(event)
	// The standards lock an account for a time or until its password is reset.
	if c.by != enforce.Chosen && a.Record.Lockout.Total(a.Now).Locked(a.Now) {
		unlock(a, c.origin, "by a new password")
	}
	if !c.GetBatch() && a.Record.Password.IsIssued() && !a.Rules.Audit {
		return "The password is temporary: it must be changed at the first login."
	}
	return ""
}

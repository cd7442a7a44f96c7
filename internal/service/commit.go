package service

import (
	"context"
	"slices"

	"uwpolicy/enforce"
	"uwpolicy/internal/history"
	"uwpolicy/internal/ledger"
	"uwpolicy/internal/store"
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
	retire, err := retirement(view, passwords, string(c.GetOldPassword()))
	if err != nil {
		return nil, err
	}
	err = s.ledger.Update(ctx, c.id, func(a *ledger.Account) error {
		if err := a.SetPassword(digest, c.by); err != nil {
			return err
		}
		reply.Message = c.record(a)
		return a.EditHistory(retire)
	})
	return reply, err
}

// retirement returns an edit that makes use of having seen the old password:
// it is remembered if a directory set it, and its permutations are if it was
// compromised. The edit is for the history after the change.
func retirement(a *ledger.Account, passwords *history.History, old string) (func(*history.History), error) {
	previous := passwords.Entries
	if a.Entry != nil && len(previous) > 0 && previous[0].Crypt == a.Entry.Secret() {
		previous = previous[1:]
	}
	previous = previous[:min(1, len(previous))]
	compromised := isCompromised(a, &history.History{Entries: previous})
	if old == "" || a.Entry != nil && !compromised {
		return func(*history.History) {}, nil
	}
	probe := history.NewProbe(old)
	place, err := probe.Find(previous)
	entry := history.Entry{SetAt: a.Now, Digest: probe.Digest(passwords.Salt), Compromised: compromised}
	if compromised {
		entry.Skeleton = history.SkeletonDigest(old, passwords.Salt)
	}
	return func(h *history.History) {
		if place == 0 && len(h.Entries) > 1 {
			entry.SetAt = h.Entries[1].SetAt
			h.Entries[1] = entry
		} else {
			h.Entries = slices.Insert(h.Entries, 1, entry)
		}
	}, err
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

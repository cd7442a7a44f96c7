package service

import (
	"cmp"
	"context"

	"uwpolicy/enforce"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// A change is a password change, with who is making it.
type change struct {
	transaction
	*pb.Change
	by enforce.Origin
}

func (s *Service) change(ctx context.Context, told *pb.Change) (change, error) {
	t, err := s.transaction(ctx, told.GetTransaction())
	c := change{transaction: t, Change: told, by: enforce.Chosen}
	// sshd and login run as root too, but the change that they force is the user's own.
	if !t.byRoot || told.GetForced() {
		c.origin.Actor = cmp.Or(c.origin.Actor, t.id.Name)
		return c, err
	}
	sudoUser := told.GetTransaction().GetSudoUser()
	c.origin.Actor = s.actor(ctx, 0, sudoUser)
	switch {
	case t.id.UID == 0 || sudoUser == t.id.Name:
	case told.GetBatch():
		c.by = enforce.IssuedInBatch
	default:
		c.by = enforce.Issued
	}
	return c, err
}

package service

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"uwpolicy/enforce"
	"uwpolicy/internal/daemon/peer"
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
	// A server such as poppassd checks the old password itself, and then acts as root.
	t.byRoot = t.byRoot && !told.GetPasswordUsed() && !isRelayed(ctx, t)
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

// isRelayed reports whether a network service makes the change for a user, as
// Samba does: through PAM, or by running passwd under a shell.
func isRelayed(ctx context.Context, t transaction) bool {
	const workerToSamba = 4
	return t.call.RemoteHost != "" || t.call.Service == "samba" ||
		slices.ContainsFunc(peer.From(ctx).Lineage(workerToSamba), func(name string) bool {
			return name == "smbd" || strings.HasPrefix(name, "smbd[") || strings.HasPrefix(name, "smbd:") || strings.HasPrefix(name, "rpcd_")
		})
}

package service

import (
	"context"
	"slices"
	"time"

	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/sssd"
)

// directoryPatience leaves a third of the module's wait for the verdict.
const directoryPatience = 2 * time.Second

// directoryIsDown reports whether any password would have been refused.
func (s *Service) directoryIsDown(ctx context.Context, t try) bool {
	if t.id.Local || !s.leavesDirectoryToSSSD(t.request.GetTransaction().GetService()) {
		return false
	}
	// A caller that hangs up must not turn the answer.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), directoryPatience)
	defer cancel()
	return sssd.CannotCheck(ctx, t.id.Name)
}

// leavesDirectoryToSSSD is false where a module such as pam_krb5 can check a
// password that sssd can't.
func (s *Service) leavesDirectoryToSSSD(service string) bool {
	const module = "pam_sss.so"
	stacks := s.ledger.Survey().Wiring().Config
	if stacks == nil {
		return false
	}
	backends := stacks.Backends(service)
	return slices.Contains(backends, module) &&
		!slices.ContainsFunc(backends, func(name string) bool { return name != module && name != pamstack.Unix })
}

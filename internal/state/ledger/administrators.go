package ledger

import (
	"path/filepath"
	"sync"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/sshkeys"
)

// administrators are the privileged accounts that have a way in. Sweeps fill
// the set, and until one has, it errs toward sparing an account.
type administrators struct {
	mu     sync.Mutex
	usable map[string]bool
	// spared means that the set, as it then was, kept an account from being disabled.
	spared bool
}

func (s *administrators) note(name string, usable bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !usable {
		delete(s.usable, name)
		return
	}
	if s.usable == nil {
		s.usable = map[string]bool{}
	}
	s.usable[name] = true
}

// release gives an administrator up, unless that leaves none. It is one step,
// so two who lapse together can't each count on the other.
func (s *administrators) release(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for other := range s.usable {
		if other != name {
			delete(s.usable, name)
			return true
		}
	}
	s.spared = true
	return false
}

// sparedNeedlessly reports, once, that a spared account may since have got company.
func (s *administrators) sparedNeedlessly() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	spared := s.spared
	s.spared = false
	return spared && len(s.usable) > 1
}

func (a *Account) isUsableAdministrator() bool {
	if !a.Standing.Root && !a.Rules.Has(enforce.Privileged) || a.Rules.Has(enforce.Service) {
		return false
	}
	expired := a.Shadow != nil && enforce.Deadline{Due: a.Shadow.Own.AccountEnds()}.Passed(a.Now)
	return !a.Disabled() && !expired && a.Identity.HasShell() && (a.Standing.HasPassword || a.hasKeys())
}

// hasKeys leaves out root's, which PermitRootLogin may bar.
func (a *Account) hasKeys() bool {
	return !a.Standing.Root && sshkeys.GiveShell(filepath.Join(a.Identity.Home, ".ssh", "authorized_keys"))
}

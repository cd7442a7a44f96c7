package ledger

import (
	"sync"

	"uwpolicy/enforce"
	"uwpolicy/internal/host/sudoers"
)

// administrators are the ones that can log in. Sweeps fill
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

// IsAdministrator reports whether the account may be needed to repair the host.
// A site's own list of privileged accounts adds to those, and takes none away.
func (a *Account) IsAdministrator() bool {
	return a.Standing.Administrator || a.Rules.Has(enforce.Privileged)
}

// SudoReach says how much sudo lets the account run as root.
func (a *Account) SudoReach() sudoers.Reach { return a.ledger.Survey().Sudo().Reach(a.Identity) }

func (a *Account) isUsableAdministrator() bool {
	if !a.IsAdministrator() || a.Rules.Has(enforce.Service) {
		return false
	}
	expired := a.Shadow != nil && enforce.Deadline{Due: a.Shadow.Own.AccountEnds()}.Passed(a.Now)
	return !a.Disabled() && !expired && a.Identity.HasShell() && (a.Standing.HasPassword || a.Logins.ShellByKey)
}

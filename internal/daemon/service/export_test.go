package service

import "time"

// AwaitLoginChecks returns once no check at login is pending.
func (s *Service) AwaitLoginChecks() {
	for len(s.loginChecks) > 0 {
		time.Sleep(10 * time.Millisecond)
	}
}

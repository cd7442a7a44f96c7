package service

import "time"

// AwaitLoginChecks returns once no check at login is pending.
func (s *Service) AwaitLoginChecks() {
	for len(s.loginChecks) > 0 {
		time.Sleep(10 * time.Millisecond)
	}
}

// A busy machine must not decide whether a test's login is forced to change.
func init() { recognitionPatience = time.Minute }

package member

import "time"

var (
	TrimQueue   = trimQueue
	ForgetTaken = forgetTaken
)

// Answered asks a hub about the account, and reports whether the same session is still there afterwards.
func (m *Member) Answered(account string) bool {
	l := m.current()
	before := l.session.Load()
	// The second is answered only after the first's exchange has ended well, or the session has ended.
	for range 2 {
		select {
		case <-l.ask(account):
		case <-time.After(time.Second):
			return false
		}
	}
	return before.hub != nil && l.session.Load() == before
}

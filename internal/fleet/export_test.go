package fleet

import "time"

var TrimQueue = trimQueue

// Waits reports whether a login would now wait for the hub.
func (m *Member) Waits() bool { return m.current().breaker.allowsWait(time.Now()) }

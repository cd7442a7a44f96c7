package link

import (
	"sync"
	"time"
)

// A Reckoner follows the clock of the fleet's database by one that is never set,
// such as the time since boot. It is never ahead, unless that clock was set back.
type Reckoner struct {
	mu sync.Mutex
	// zero is what the database's clock read when the steady one read 0.
	zero time.Time
}

// Note takes a reading that was made between two moments.
func (r *Reckoner) Note(reading time.Time, asked, answered time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if earliest := reading.Add(-answered); r.zero.Before(earliest) || r.zero.After(reading.Add(-asked)) {
		r.zero = earliest
	}
}

// At is zero until there has been a reading.
func (r *Reckoner) At(moment time.Duration) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.zero.IsZero() {
		return r.zero
	}
	return r.zero.Add(moment)
}

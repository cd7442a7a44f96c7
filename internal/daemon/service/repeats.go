package service

import (
	"hash/maphash"
	"sync"
	"time"
)

const (
	repeatsKept = 50_000
	repeatsFor  = 24 * time.Hour
)

// wrongPasswords tells a client that retries a stale password from a guesser.
// A wrong password is often nearly right, so its keyed hash stays in memory.
type wrongPasswords struct {
	mu   sync.Mutex
	seed maphash.Seed
	seen map[uint64]time.Time
}

func (w *wrongPasswords) seenBefore(account string, password []byte, now time.Time) bool {
	return w.note(account+"\x00password\x00"+string(password), now)
}

// noticeSeenBefore keeps a client that retries every minute to one event.
func (w *wrongPasswords) noticeSeenBefore(account, service string, now time.Time) bool {
	return w.note(account+"\x00service\x00"+service, now)
}

func (w *wrongPasswords) note(what string, now time.Time) (recent bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.seen == nil || len(w.seen) >= repeatsKept {
		w.seed, w.seen = maphash.MakeSeed(), map[uint64]time.Time{}
	}
	key := maphash.String(w.seed, what)
	before, found := w.seen[key]
	w.seen[key] = now
	return found && now.Sub(before) < repeatsFor
}

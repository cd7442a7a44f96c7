package hub

import (
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A person needs a few history queries, and a batch tool one for each account.
const (
	accountQueryBurst = 60
	accountQueryEvery = time.Minute
	hostQueryBurst    = 2000
	hostQueryEvery    = 100 * time.Millisecond
)

// queryLimits keep a host from using the history to test guesses.
type queryLimits struct {
	mu      sync.Mutex
	buckets map[queryKey]*rate.Limiter
}

// With no account, a queryKey is the host's limit for all of them.
type queryKey struct{ host, account string }

func (l *queryLimits) allow(host, account string, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// One account's refused queries must not use up the whole host's.
	if known := l.buckets[queryKey{host, account}]; known != nil && known.TokensAt(now) < 1 {
		return false
	}
	return l.bucket(queryKey{host, ""}, hostQueryEvery, hostQueryBurst).AllowN(now, 1) &&
		l.bucket(queryKey{host, account}, accountQueryEvery, accountQueryBurst).AllowN(now, 1)
}

func (l *queryLimits) bucket(key queryKey, every time.Duration, burst int) *rate.Limiter {
	if l.buckets == nil {
		l.buckets = map[queryKey]*rate.Limiter{}
	}
	if l.buckets[key] == nil {
		l.buckets[key] = rate.NewLimiter(rate.Every(every), burst)
	}
	return l.buckets[key]
}

func (l *queryLimits) forgetIdle(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.buckets, func(_ queryKey, bucket *rate.Limiter) bool { return bucket.TokensAt(now) >= float64(bucket.Burst()) })
}

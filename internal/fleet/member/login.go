package member

import (
	"sync"
	"time"

	"uwpolicy/internal/host/accounts"
)

const (
	// longestWait keeps all that a hub adds to a login within 200 ms.
	longestWait = 180 * time.Millisecond

	// After a wait in vain, logins don't wait for a time that doubles.
	shortestRest = time.Second
	longestRest  = time.Minute
)

// A Consultation is one login's dealings with the hub.
type Consultation struct {
	link    *uplink
	account string
	left    time.Duration
}

// Consult fetches the fleet's count and lock for the ledger to judge by, if a hub answers in time.
func (m *Member) Consult(id accounts.Identity) Consultation {
	l := m.current()
	if l == nil || !isShared(id, l.Ledger.Policy.Current().Policy) {
		return Consultation{}
	}
	c := Consultation{l, id.Name, longestWait}
	c.wait()
	return c
}

// Waits reports whether a login would now wait for a hub.
func (m *Member) Waits() bool {
	l := m.current()
	return l != nil && l.breaker.allowsWait(time.Now())
}

// Report waits, for the time that is left, until the hub has counted the try.
// Call it for every refusal, so that a lock takes as long whatever was typed.
func (c Consultation) Report() {
	if c.link != nil && c.left > 0 {
		c.wait()
	}
}

func (c *Consultation) wait() {
	started := time.Now()
	// Asked first, because a session that fails after this releases the question.
	answered := c.link.ask(c.account)
	if !c.link.breaker.allowsWait(started) {
		return
	}
	select {
	case <-answered:
	case <-time.After(c.left):
		c.link.breaker.noteTimeout(time.Now())
	}
	c.left -= time.Since(started)
}

// The breaker lets logins wait only for a hub that has just been prompt.
type breaker struct {
	mu        sync.Mutex
	prompt    bool
	rest      time.Duration
	restUntil time.Time
}

func (b *breaker) allowsWait(now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.prompt && !now.Before(b.restUntil)
}

func (b *breaker) noteExchange(prompt bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.prompt = prompt
}

func (b *breaker) noteTimeout(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.prompt = false
	if now.Before(b.restUntil) {
		return
	}
	if now.Sub(b.restUntil) > longestRest {
		b.rest = 0
	}
	b.rest = min(max(2*b.rest, shortestRest), longestRest)
	b.restUntil = now.Add(b.rest)
}

// questions are the accounts to ask about in the next exchange. Logins that
// arrive during one exchange share the next.
type questions struct {
	mu      sync.Mutex
	waiting map[string]chan struct{}
}

// ask returns a channel that closes once an exchange that starts after now is over.
func (l *uplink) ask(account string) <-chan struct{} {
	defer l.outgoing.Raise()
	q := &l.questions
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting == nil {
		q.waiting = map[string]chan struct{}{}
	}
	if q.waiting[account] == nil {
		q.waiting[account] = make(chan struct{})
	}
	return q.waiting[account]
}

// take leaves closing the channels to the caller.
func (q *questions) take(most int) map[string]chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	taken := map[string]chan struct{}{}
	for account, answered := range q.waiting {
		if len(taken) == most {
			break
		}
		taken[account] = answered
		delete(q.waiting, account)
	}
	return taken
}

// release lets the logins go on, and keeps their questions for the next hub.
func (q *questions) release() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for account, answered := range q.waiting {
		close(answered)
		q.waiting[account] = make(chan struct{})
	}
}

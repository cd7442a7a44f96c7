package peer

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// What one unprivileged uid may take, and all of them together. Root has no limit.
const (
	ConnectionsPerUser = 8
	ConnectionsInAll   = 128
	CallsPerSecond     = 20
	CallBurst          = 40
	bytesPerSecond     = 256 << 10
	// checkerShare multiplies the connections and calls of a service that checks everyone's passwords.
	checkerShare = 8
	// acceptPause keeps a flood of connections from taking a whole processor.
	acceptPause = time.Millisecond
	// callPatience is how long a call may wait for its turn.
	callPatience = time.Second
)

type budget struct {
	connections int
	calls       *rate.Limiter
	bytes       *rate.Limiter
	raised      atomic.Bool
}

// RaiseLimits gives the caller's uid a checker's share, until the daemon stops.
func (c Caller) RaiseLimits() {
	if b := c.budget; b != nil && !b.raised.Swap(true) {
		b.calls.SetLimit(checkerShare * CallsPerSecond)
		b.calls.SetBurst(checkerShare * CallBurst)
	}
}

func (b *budget) mostConnections() int {
	if b.raised.Load() {
		return checkerShare * ConnectionsPerUser
	}
	return ConnectionsPerUser
}

// WaitTurn holds an unprivileged caller to its rate. It reports false if the
// call should be refused.
func (c Caller) WaitTurn(ctx context.Context) bool {
	if c.budget == nil {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	return c.budget.calls.Wait(ctx) == nil
}

// Listener returns a listener whose connections carry their Caller.
func Listener(socket net.Listener) net.Listener {
	return &listener{Listener: socket, budgets: map[uint32]*budget{}}
}

type listener struct {
	net.Listener
	mu          sync.Mutex
	budgets     map[uint32]*budget
	connections int
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		socket, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		caller, err := identify(socket)
		if err == nil && caller.IsRoot() {
			return &conn{Conn: socket, caller: caller, release: func() {}}, nil
		}
		time.Sleep(acceptPause)
		if err == nil {
			if caller.budget = l.admit(caller.UID); caller.budget != nil {
				return &conn{Conn: socket, caller: caller, release: sync.OnceFunc(func() { l.release(caller.budget) })}, nil
			}
		}
		_ = socket.Close()
	}
}

func (l *listener) admit(uid uint32) *budget {
	l.mu.Lock()
	defer l.mu.Unlock()
	// A budget outlives its connections until it is full, or reconnecting would refill it.
	for other, b := range l.budgets {
		if b.connections == 0 && b.calls.Tokens() >= CallBurst && !b.raised.Load() {
			delete(l.budgets, other)
		}
	}
	b := l.budgets[uid]
	if b == nil {
		b = &budget{calls: rate.NewLimiter(CallsPerSecond, CallBurst), bytes: rate.NewLimiter(bytesPerSecond, bytesPerSecond)}
		l.budgets[uid] = b
	}
	if b.connections >= b.mostConnections() || l.connections >= ConnectionsInAll {
		return nil
	}
	b.connections++
	l.connections++
	return b
}

func (l *listener) release(b *budget) {
	l.mu.Lock()
	defer l.mu.Unlock()
	b.connections--
	l.connections--
}

type conn struct {
	net.Conn
	caller  Caller
	release func()
}

func (c *conn) RemoteAddr() net.Addr { return c.caller }

// Read slows a flood of frames that never become a call.
func (c *conn) Read(into []byte) (int, error) {
	n, err := c.Conn.Read(into)
	if b := c.caller.budget; b != nil {
		time.Sleep(b.bytes.ReserveN(time.Now(), min(n, bytesPerSecond)).Delay())
	}
	return n, err
}

func (c *conn) Close() error {
	c.release()
	return c.Conn.Close()
}

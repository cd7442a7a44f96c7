package testfleet

import (
	"net"
	"slices"
	"sync"
	"time"
)

// A Network stands between hosts and hubs, and can fail each connection.
type Network struct {
	mu    sync.Mutex
	lines []*Line
	// replies is locked while no hub can be heard.
	replies sync.RWMutex
}

// A Line is one connection, seen from the hub.
type Line struct {
	net.Conn
	network *Network

	mu                              sync.Mutex
	changed                         *sync.Cond
	stalled, deaf, orphaned, closed bool
}

// Front is for StartHub.
func (n *Network) Front(listener net.Listener) net.Listener { return frontListener{listener, n} }

type frontListener struct {
	net.Listener
	network *Network
}

func (f frontListener) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	if err != nil {
		return nil, err
	}
	line := &Line{Conn: conn, network: f.network}
	line.changed = sync.NewCond(&line.mu)
	f.network.mu.Lock()
	defer f.network.mu.Unlock()
	f.network.lines = append(f.network.lines, line)
	return line, nil
}

// Close ends the hub's connections too, as it would wait for a handshake that is stalled.
func (f frontListener) Close() error {
	err := f.Listener.Close()
	for _, l := range f.network.Lines() {
		if l.LocalAddr().String() == f.Addr().String() {
			_ = l.Close()
		}
	}
	return err
}

// Lines are the open connections, oldest first.
func (n *Network) Lines() []*Line {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lines = slices.DeleteFunc(n.lines, func(l *Line) (closed bool) {
		l.set(func() { closed = l.closed })
		return closed
	})
	return slices.Clone(n.lines)
}

// Mend delivers all that was held up, and ends the connections that have lost bytes.
func (n *Network) Mend() {
	for _, l := range n.Lines() {
		l.set(func() {
			if l.stalled = false; l.deaf {
				_ = l.Conn.Close()
			}
		})
	}
}

// WithoutReplies runs act while no host hears from a hub.
func (n *Network) WithoutReplies(act func()) {
	n.replies.Lock()
	defer n.replies.Unlock()
	act()
}

func (l *Line) set(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
	l.changed.Broadcast()
}

// Stall holds up what the host sends, until Mend.
func (l *Line) Stall() { l.set(func() { l.stalled = true }) }

// Deafen loses the hub's replies, so that the host sends again what the hub has taken.
func (l *Line) Deafen() { l.set(func() { l.deaf = true }) }

// Orphan hangs up on the host. What was held up still reaches the hub, after what the host sends next.
func (l *Line) Orphan() {
	l.set(func() { l.orphaned, l.deaf = true, true })
	_ = l.Conn.Close()
}

func (l *Line) Read(data []byte) (int, error) {
	n, err := l.Conn.Read(data)
	l.mu.Lock()
	for l.stalled && !l.closed {
		l.changed.Wait()
	}
	orphaned := l.orphaned
	l.mu.Unlock()
	if err != nil && orphaned {
		time.Sleep(50 * time.Millisecond) // in which the hub acts on the late request
	}
	return n, err
}

func (l *Line) Write(data []byte) (int, error) {
	l.network.replies.RLock()
	defer l.network.replies.RUnlock()
	var deaf bool
	if l.set(func() { deaf = l.deaf }); deaf {
		return len(data), nil
	}
	return l.Conn.Write(data)
}

// Close ends a stall too.
func (l *Line) Close() error {
	l.set(func() { l.closed = true })
	return l.Conn.Close()
}

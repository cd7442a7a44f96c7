//go:build host

// Package fleet tests hubs and members on real hosts, with sshd and a stock PostgreSQL.
package fleet

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"uwpolicy/test/testhost"
)

const (
	first  = "gravel onion tuba mist"
	second = "walnut ferry cobalt lamp"
	third  = "pickle summit radar wool"

	databasePassword = "not-for-the-logs"
	databaseURL      = "postgres://uwpolicy:" + databasePassword + "@127.0.0.1/uwpolicy"
)

// startDatabaseHost boots a host with PostgreSQL, and an empty database.
func startDatabaseHost(t *testing.T, options ...testhost.Option) *testhost.Host {
	h := testhost.Start(t, append(options, testhost.NoFailureDelay(), testhost.Packages("postgresql"))...)
	awaitDatabase(h)
	h.As("postgres").Must(`cd /; psql -c "CREATE USER uwpolicy PASSWORD '$1'" -c "CREATE DATABASE uwpolicy OWNER uwpolicy"`, databasePassword)
	return h
}

func awaitDatabase(h *testhost.Host) {
	h.Eventually("PostgreSQL answers", func() bool { return h.Run("pg_isready -h 127.0.0.1").OK() })
}

func join(hub, h *testhost.Host, flags ...string) {
	h.Must(`uwpolicy join "$1"`, hub.Must(`uwpolicy hub invite "$@"`, flags...))
}

type status struct {
	Locked, Disabled bool
	Failures         int
}

func statusOf(h *testhost.Host, args ...string) (s status) {
	h.Run(`uwpolicy status --json "$@"`, args...).WantSuccess().JSON(&s)
	return s
}

type membership struct {
	ConnectedTo string `json:"connected_to"`
	Problem     string
	Queued      int
}

func membershipOf(h *testhost.Host) (m membership) {
	h.Run("uwpolicy membership --json").JSON(&m)
	return m
}

func awaitDelivery(hosts ...*testhost.Host) {
	for _, h := range hosts {
		h.Eventually("the queue is delivered", func() bool {
			m := membershipOf(h)
			return m.ConnectedTo != "" && m.Queued == 0
		})
	}
}

// awaitMarker asks the daemon nothing, so only a push can make it true.
func awaitMarker(h *testhost.Host, account string, present bool) {
	h.Eventually(fmt.Sprintf("%s's marker is present: %t", account, present), func() bool {
		return h.Run(`test -e "/var/lib/uwpolicy/markers/$1"`, account).OK() == present
	})
}

func guess(h *testhost.Host, account string, times int) {
	for range times {
		h.SSHPassword(account, "wrong").WantFailure()
	}
}

func countEvents(h *testhost.Host, args ...string) int {
	return strings.Count(h.Must(`uwpolicy audit --json "$@"`, args...), `"event":`)
}

func want[T comparable](t *testing.T, what string, got, wanted T) {
	t.Helper()
	if got != wanted {
		t.Errorf("%s: got %v, want %v", what, got, wanted)
	}
}

// A cable joins a host on a network of its own to the hubs' network.
type cable struct {
	// While cut is set, bytes vanish in both directions; while deaf is, only the hubs' do.
	cut, deaf atomic.Bool

	mu    sync.Mutex
	conns []net.Conn
}

func connect(t *testing.T, from, to *testhost.Host, addresses ...string) *cable {
	c := &cable{}
	t.Cleanup(c.mend)
	for _, address := range addresses {
		listener := from.Listen(address)
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				far, err := to.Dial(context.Background(), "tcp", address)
				if err != nil {
					_ = near.Close()
					continue
				}
				c.mu.Lock()
				c.conns = append(c.conns, near, far)
				c.mu.Unlock()
				go carry(near, far, c.cut.Load)
				go carry(far, near, func() bool { return c.cut.Load() || c.deaf.Load() })
			}
		}()
	}
	return c
}

func carry(from, to net.Conn, lost func() bool) {
	_, _ = io.Copy(lossy{to, lost}, from)
	if !lost() {
		_ = to.Close()
	}
}

type lossy struct {
	io.Writer
	lost func() bool
}

func (l lossy) Write(data []byte) (int, error) {
	if l.lost() {
		return len(data), nil
	}
	return l.Writer.Write(data)
}

// mend ends the connections, which have lost bytes.
func (c *cable) mend() {
	c.cut.Store(false)
	c.deaf.Store(false)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns = nil
}

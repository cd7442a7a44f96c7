package testhost

import (
	"context"
	"fmt"
	"net"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// Dial connects to a numeric address on the host's network. It suits
// [net/http.Transport.DialContext].
func (h *Host) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	var dialer net.Dialer
	if h.source != "" {
		dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(h.source)}
	}
	err = h.inNetwork(func() error {
		conn, err = dialer.DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen listens on a numeric TCP address of the host's network, for a test
// that stands in for a server or between two.
func (h *Host) Listen(address string) (listener net.Listener) {
	h.t.Helper()
	h.check("listening", h.inNetwork(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	}))
	h.t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (h *Host) inNetwork(open func() error) error {
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", h.keeper))
	if err != nil {
		return err
	}
	defer namespace.Close()
	outcome := make(chan error)
	go func() {
		runtime.LockOSThread() // Never unlocked, so that the thread ends here.
		if err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err != nil {
			outcome <- fmt.Errorf("entering the host's network: %w", err)
			return
		}
		outcome <- open()
	}()
	return <-outcome
}

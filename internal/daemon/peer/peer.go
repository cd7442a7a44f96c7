// Package peer says who is at the other end of the Unix socket, and limits
// what unprivileged callers may take.
package peer

import (
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
	grpcpeer "google.golang.org/grpc/peer"
)

// A Caller is the process that connected, as the kernel vouches for it. It
// travels as the connection's remote address.
type Caller struct {
	UID uint32
	PID int32

	budget *budget // nil for root
}

// Network is part of net.Addr.
func (Caller) Network() string { return "unix" }

func (c Caller) String() string { return "uid " + strconv.FormatUint(uint64(c.UID), 10) }

// IsRoot reports whether the caller's effective uid was 0.
func (c Caller) IsRoot() bool { return c.UID == 0 }

// LoginUID returns the uid that the caller's session logged in as, which sudo
// and su leave alone.
func (c Caller) LoginUID() (uint32, bool) {
	text, err := os.ReadFile("/proc/" + strconv.Itoa(int(c.PID)) + "/loginuid")
	if err != nil {
		return 0, false
	}
	uid, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32)
	return uint32(uid), err == nil && uid != nobody
}

// nobody is no real uid.
const nobody = 1<<32 - 1

// From returns the caller of a gRPC call. One that didn't come through a
// Listener is nobody.
func From(ctx context.Context) Caller {
	if p, found := grpcpeer.FromContext(ctx); found {
		if caller, ok := p.Addr.(Caller); ok {
			return caller
		}
	}
	return Caller{UID: nobody}
}

func identify(conn net.Conn) (Caller, error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return Caller{}, errors.New("not a Unix socket")
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return Caller{}, err
	}
	var (
		credentials *unix.Ucred
		readErr     error
	)
	err = raw.Control(func(fd uintptr) {
		credentials, readErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	if err = errors.Join(err, readErr); err != nil {
		return Caller{}, err
	}
	return Caller{UID: credentials.Uid, PID: credentials.Pid}, nil
}

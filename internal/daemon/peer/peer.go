// Package peer says who is at the other end of the Unix socket, and limits
// what unprivileged callers may take.
package peer

import (
	"context"
	"errors"
	"net"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
	grpcpeer "google.golang.org/grpc/peer"

	"uwpolicy/internal/base/socket"
)

// A Caller is the process that connected, as the kernel vouches for it. It
// travels as the connection's remote address.
type Caller struct {
	UID uint32
	PID int32
	// Groups are those that a caller without root held, its effective one too.
	Groups []uint32

	budget *budget // nil for root
}

// Network is part of net.Addr.
func (Caller) Network() string { return "unix" }

func (c Caller) String() string { return "uid " + strconv.FormatUint(uint64(c.UID), 10) }

// IsRoot reports whether the caller's effective uid was 0.
func (c Caller) IsRoot() bool { return c.UID == 0 }

// nobody is no real uid.
const nobody = 1<<32 - 1

// From returns the caller of a gRPC call. One that didn't come through a
// Listener is nobody.
func From(ctx context.Context) Caller {
	if p, found := grpcpeer.FromContext(ctx); found {
		if caller, ok := p.Addr.(Caller); ok {
			if pid, relayed := socket.RelayedPID(ctx); relayed && caller.IsRoot() {
				caller.PID = pid
			}
			return caller
		}
	}
	return Caller{UID: nobody}
}

func identify(conn net.Conn) (Caller, error) {
	credentials, err := socket.Peer(conn)
	if err != nil {
		return Caller{}, err
	}
	caller := Caller{UID: credentials.Uid, PID: credentials.Pid}
	if socket, ok := conn.(syscall.Conn); ok && !caller.IsRoot() {
		caller.Groups = append(supplementaryGroups(socket), credentials.Gid)
	}
	return caller, nil
}

// supplementaryGroups returns none if the kernel won't say.
func supplementaryGroups(socket syscall.Conn) (groups []uint32) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	const gidBytes = 4
	_ = raw.Control(func(fd uintptr) {
		// A buffer that is too small gets ERANGE, and the size that is needed.
		for size := uint32(16 * gidBytes); ; {
			buffer := make([]uint32, size/gidBytes)
			_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_PEERGROUPS,
				uintptr(unsafe.Pointer(&buffer[0])), uintptr(unsafe.Pointer(&size)), 0) //nolint:gosec // x/sys has no wrapper
			if errno == 0 {
				groups = buffer[:size/gidBytes]
			}
			if !errors.Is(errno, unix.ERANGE) {
				return
			}
		}
	})
	return groups
}

package socket

import (
	"context"
	"errors"
	"net"
	"strconv"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/metadata"
)

const relayedPIDHeader = "relayed-pid"

// Peer returns the process at the other end, as the kernel vouches for it.
func Peer(conn net.Conn) (*unix.Ucred, error) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.New("not a Unix socket")
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	var (
		credentials *unix.Ucred
		readErr     error
	)
	err = raw.Control(func(fd uintptr) {
		credentials, readErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	return credentials, errors.Join(err, readErr)
}

// Relay marks calls as made for another process, as the resident worker's are.
func Relay(ctx context.Context, pid int32) context.Context {
	return metadata.AppendToOutgoingContext(ctx, relayedPIDHeader, strconv.Itoa(int(pid)))
}

// RelayedPID returns the process that a call was made for. Believe it only from root.
func RelayedPID(ctx context.Context) (pid int32, relayed bool) {
	values := metadata.ValueFromIncomingContext(ctx, relayedPIDHeader)
	if len(values) != 1 {
		return 0, false
	}
	number, err := strconv.ParseInt(values[0], 10, 32)
	return int32(number), err == nil
}

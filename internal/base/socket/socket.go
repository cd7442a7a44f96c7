// Package socket connects a client to the daemon.
package socket

import (
	"context"
	"net"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"

	"uwpolicy/internal/base/paths"
)

// MaxMessageBytes bounds root's messages. A roster is the largest.
const MaxMessageBytes = 64 << 20

// WindowBytes fixes gRPC's flow control. Left to tune it, both ends would trade pings at every call.
const WindowBytes = 1 << 20

// SudoUserHeader carries SUDO_USER. From root it names who acted, and it grants nothing.
const SudoUserHeader = "sudo-user-bin"

// Connect opens the socket that is meant for this process.
func Connect(ctx context.Context) (net.Conn, error) {
	path := paths.Socket
	if os.Geteuid() == 0 {
		path = paths.RootSocket
	}
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

// Dial returns a client that connects on first use. Later options win.
func Dial(options ...grpc.DialOption) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///policyd", append([]grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return Connect(ctx) }),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: 10 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessageBytes)),
		grpc.WithDisableRetry(),
		grpc.WithStaticStreamWindowSize(WindowBytes), grpc.WithStaticConnWindowSize(WindowBytes),
	}, options...)...)
}

package link

import (
	"context"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// connectTime is how long a silent hub holds up the next one.
const connectTime = 5 * time.Second

// Reach runs use on each hub in turn, until one is available. With no
// Certificate it calls as a host that has yet to enrol.
func (id Identity) Reach(ctx context.Context, use func(*grpc.ClientConn) error, options ...grpc.DialOption) error {
	options = append(options, grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: connectTime}))
	var faults []string
	for _, address := range id.Hubs {
		err := id.call(address, use, options)
		if code := status.Code(err); ctx.Err() != nil || code != codes.Unavailable && code != codes.DeadlineExceeded {
			return err
		}
		faults = append(faults, address+": "+Cause(err))
	}
	return fmt.Errorf("no hub answers (%s)", strings.Join(faults, "; "))
}

func (id Identity) call(address string, use func(*grpc.ClientConn) error, options []grpc.DialOption) (err error) {
	var conn *grpc.ClientConn
	if id.Certificate == nil {
		conn, err = Dial(address, id.Authority, nil, options...)
	} else {
		conn, err = id.Dial(address, options...)
	}
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	return use(conn)
}

// Cause is the error without gRPC's wrappings.
func Cause(err error) string {
	cause := status.Convert(err).Message()
	if _, inner, wrapped := strings.Cut(cause, `desc = "`); wrapped {
		cause = strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(strings.TrimPrefix(cause, "transport: "), "Error while dialing: ")
}

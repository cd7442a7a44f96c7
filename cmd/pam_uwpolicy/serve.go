package main

import (
	"context"
	"errors"
	"net"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// serve answers one request. An outage lets some passwords through, so only
// what the caller can't bring about is reported as one.
func serve(request frame, connect func(context.Context) (net.Conn, error)) frame {
	wait := request.number(fieldWaitMilliseconds)
	if wait == nil {
		return reply(verdictBroken, "the request gives no time to wait")
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go cancelAfterRunningFor(ctx, cancel, time.Duration(*wait)*time.Millisecond)

	pipe, err := connect(ctx)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.EAGAIN) {
		return reply(verdictOutage, err.Error())
	}
	if err != nil {
		return reply(verdictBroken, err.Error())
	}
	conn, err := socket.Dial(grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return pipe, nil }))
	if err != nil {
		return reply(verdictBroken, err.Error())
	}
	// The process ends with the reply, so the connection isn't closed politely.
	answer, err := call(ctx, pb.NewPamServiceClient(conn), request)
	switch status.Code(err) {
	case codes.OK:
		return answer
	case codes.Canceled:
		return reply(verdictOutage, "the daemon did not answer in time")
	case codes.Unavailable:
		return reply(verdictOutage, status.Convert(err).Message())
	default:
		return reply(verdictBroken, status.Convert(err).Message())
	}
}

// cancelAfterRunningFor counts ticks rather than watching the clock: a caller
// who freezes the worker's cgroup must not make the daemon look hung.
func cancelAfterRunningFor(ctx context.Context, cancel context.CancelFunc, wait time.Duration) {
	const tick = 50 * time.Millisecond
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for ; wait > 0; wait -= tick {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
	cancel()
}

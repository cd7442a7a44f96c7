package main

import (
	"context"
	"errors"
	"net"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/socket"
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
	greeted := func() bool { return conn.GetState() == connectivity.Ready }
	go cancelWhenKeptWaiting(ctx, cancel, pipe, greeted, time.Duration(*wait)*time.Millisecond)
	// The reply doesn't wait for a polite goodbye.
	defer time.AfterFunc(tick, func() { _ = conn.Close() })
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

package main

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const idleLinks = 4

// A worker answers requests, and keeps its connections to the daemon between them.
type worker struct {
	connect func(context.Context) (net.Conn, error)
	// behind reports that the worker itself is the one being waited for.
	behind func() bool
	idle   chan link
}

func newWorker(connect func(context.Context) (net.Conn, error), behind func() bool) *worker {
	return &worker{connect: connect, behind: behind, idle: make(chan link, idleLinks)}
}

// A link carries one call at a time. One that fails is dropped, so that gRPC's
// back-off never keeps a login from a daemon that has come back.
type link struct {
	*grpc.ClientConn
	pipe net.Conn
}

func (l link) greeted() bool { return l.GetState() == connectivity.Ready }

// serve answers one request. An outage lets some passwords through, so only
// what the caller can't bring about is reported as one.
func (w *worker) serve(ctx context.Context, request frame) frame {
	milliseconds := request.number(fieldWaitMilliseconds)
	if milliseconds == nil {
		return reply(verdictBroken, "the request gives no time to wait")
	}
	wait := time.Duration(*milliseconds) * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	// A long wait is earned by a greeting, and an old one proves nothing.
	l, err := w.link(ctx, wait > longestWaitForGreeting)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.EAGAIN) {
		return reply(verdictOutage, err.Error())
	}
	if err != nil {
		return reply(verdictBroken, err.Error())
	}
	go cancelWhenKeptWaiting(ctx, cancel, func() bool { return hasUnread(l.pipe) || w.behind() }, l.greeted, wait)
	answer, err := call(ctx, pb.NewPamServiceClient(l), request)
	w.release(l, err == nil)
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

func (w *worker) link(ctx context.Context, fresh bool) (link, error) {
	for !fresh {
		select {
		case l := <-w.idle:
			if l.greeted() {
				return l, nil
			}
			w.release(l, false)
		default:
			fresh = true
		}
	}
	pipe, err := w.connect(ctx)
	if err != nil {
		return link{}, err
	}
	var used atomic.Bool
	conn, err := socket.Dial(grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		// gRPC dials again for a call that a stopping daemon turned away unread.
		if used.Swap(true) {
			return w.connect(ctx)
		}
		return pipe, nil
	}))
	if err != nil {
		return link{}, errors.Join(err, pipe.Close())
	}
	return link{conn, pipe}, nil
}

func (w *worker) release(l link, sound bool) {
	if sound {
		select {
		case w.idle <- l:
			return
		default:
		}
	}
	// The reply doesn't wait for a polite goodbye.
	time.AfterFunc(tick, func() { _, _ = l.Close(), l.pipe.Close() })
}

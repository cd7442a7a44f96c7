// Package rpcguard puts one function before every handler of a gRPC server.
package rpcguard

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A Guard decides whether to call handle, and what the caller learns of its error.
type Guard func(ctx context.Context, method string, handle func() error) error

// Options guard calls and streams alike. A panic fails only its own call, whose
// error points to the journal of the systemd unit.
func Options(unit string, guard Guard) []grpc.ServerOption {
	run := func(ctx context.Context, method string, handle func() error) (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				slog.Error("a call crashed", "method", method, "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
				err = status.Error(codes.Internal, "the call crashed; see the journal of "+unit)
			}
		}()
		return guard(ctx, method, handle)
	}
	return []grpc.ServerOption{
		grpc.UnaryInterceptor(func(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (reply any, err error) {
			err = run(ctx, info.FullMethod, func() (err error) {
				reply, err = handle(ctx, request)
				return err
			})
			return reply, err
		}),
		grpc.StreamInterceptor(func(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
			return run(stream.Context(), info.FullMethod, func() error { return handle(server, stream) })
		}),
	}
}

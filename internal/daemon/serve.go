package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	systemd "github.com/coreos/go-systemd/v22/daemon"
	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"uwpolicy/internal/base/lean"
	"uwpolicy/internal/base/socket"
	"uwpolicy/internal/daemon/peer"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// Limits of the socket that anyone may use. internal/daemon/peer has the rest.
const (
	publicMessageBytes = 128 << 10
	publicHeaderBytes  = 8 << 10
	publicStreams      = 2
	publicHandshake    = 5 * time.Second
	publicIdle         = 30 * time.Second
)

// warmHandlers keep the stacks that they have grown. Further calls at once get a new one each.
const warmHandlers = 2

// drainTime lets calls under way finish, but not a stream that follows events.
const drainTime = 2 * time.Second

func inheritSockets() (public, root net.Listener, err error) {
	listeners, err := activation.Listeners()
	if err != nil || len(listeners) != 2 || listeners[0] == nil || listeners[1] == nil {
		return nil, nil, errors.Join(err, errors.New("policyd needs the two sockets of uwpolicy.socket; run `systemctl start uwpolicy`"))
	}
	return listeners[0], listeners[1], nil
}

// serve returns when the context ends or a socket fails.
func (d *daemon) serve(ctx context.Context, public, root net.Listener) error {
	servers := map[net.Listener]*grpc.Server{
		root: d.service.NewServer(
			grpc.MaxRecvMsgSize(socket.MaxMessageBytes), grpc.NumStreamWorkers(warmHandlers),
			grpc.StaticStreamWindowSize(socket.WindowBytes), grpc.StaticConnWindowSize(socket.WindowBytes),
		),
		public: d.service.NewServer(
			grpc.MaxRecvMsgSize(publicMessageBytes), grpc.MaxHeaderListSize(publicHeaderBytes),
			grpc.MaxConcurrentStreams(publicStreams), grpc.ConnectionTimeout(publicHandshake),
			grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: publicIdle}),
		),
	}
	failed := make(chan error, len(servers))
	for listener, server := range servers {
		go func() { failed <- server.Serve(peer.Listener(listener)) }()
	}
	go reloadOnHangUp(ctx)
	go feedWatchdog(ctx)
	go lean.Keep(ctx)
	_, _ = systemd.SdNotify(false, systemd.SdNotifyReady)

	var err error
	select {
	case <-ctx.Done():
	case err = <-failed:
	}
	_, _ = systemd.SdNotify(false, systemd.SdNotifyStopping)
	var draining sync.WaitGroup
	for _, server := range servers {
		draining.Go(func() {
			defer time.AfterFunc(drainTime, server.Stop).Stop()
			server.GracefulStop()
		})
	}
	draining.Wait()
	return err
}

// askSelf goes through the socket, as any caller would.
func askSelf(ask func(pb.PolicyServiceClient) error) error {
	conn, err := socket.Dial()
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	return ask(pb.NewPolicyServiceClient(conn))
}

// Reload has the running daemon reread the policy, and waits for the result.
func Reload(ctx context.Context) error {
	return askSelf(func(daemon pb.PolicyServiceClient) error {
		_, err := daemon.Reload(ctx, &pb.ReloadRequest{})
		return err
	})
}

func reloadOnHangUp(ctx context.Context) {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	for range hangUps {
		if err := Reload(ctx); err != nil {
			slog.Error("the policy was not reloaded", "error", err)
		}
	}
}

// feedWatchdog goes on only while the daemon answers a call.
func feedWatchdog(ctx context.Context) {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil || limit == 0 {
		return
	}
	for range time.Tick(limit / 3) {
		ctx, cancel := context.WithTimeout(ctx, limit/2)
		err := askSelf(func(daemon pb.PolicyServiceClient) error {
			_, err := daemon.Health(ctx, &pb.HealthRequest{})
			return err
		})
		cancel()
		if err == nil {
			_, _ = systemd.SdNotify(false, systemd.SdNotifyWatchdog)
		}
	}
}

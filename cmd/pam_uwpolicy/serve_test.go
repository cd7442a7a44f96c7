package main

import (
	"context"
	"net"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "uwpolicy/proto/uwpolicy/v1"
)

type fakeDaemon struct {
	pb.UnimplementedPamServiceServer
	answer *pb.AuthenticateResponse
	err    error
	delay  time.Duration
}

func (d fakeDaemon) Authenticate(context.Context, *pb.AuthenticateRequest) (*pb.AuthenticateResponse, error) {
	time.Sleep(d.delay)
	return d.answer, d.err
}

func listen(t *testing.T) (net.Listener, func(context.Context) (net.Conn, error)) {
	listener, err := net.Listen("unix", filepath.Join(t.TempDir(), "s"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener, func(context.Context) (net.Conn, error) { return net.Dial("unix", listener.Addr().String()) }
}

func request(call, wait string) frame {
	return frame{fieldCall: []byte(call), fieldWaitMilliseconds: []byte(wait), fieldAccount: []byte("alice")}
}

func serve(request frame, connect func(context.Context) (net.Conn, error)) frame {
	return newWorker(connect, hasWork).serve(context.Background(), request)
}

func wantVerdict(t *testing.T, got frame, verdict, access string) {
	t.Helper()
	if got.text(fieldVerdict) != verdict || got.text(fieldAccess) != access {
		t.Errorf("got %q, want %q and access %q", got, verdict, access)
	}
}

func TestVerdicts(t *testing.T) {
	says := func(verdict pb.AuthenticateResponse_Verdict, access pb.Access_Verdict) fakeDaemon {
		return fakeDaemon{answer: &pb.AuthenticateResponse{Verdict: verdict, Access: &pb.Access{Verdict: access}}}
	}
	const allow = pb.AuthenticateResponse_VERDICT_ALLOW
	for name, c := range map[string]struct {
		daemon          fakeDaemon
		verdict, access string
	}{
		"allowed":         {says(allow, pb.Access_VERDICT_ALLOW), verdictAllow, verdictAllow},
		"expired":         {says(allow, pb.Access_VERDICT_CHANGE_PASSWORD), verdictAllow, verdictChangePassword},
		"unknown access":  {says(allow, 99), verdictAllow, verdictDeny},
		"code":            {says(pb.AuthenticateResponse_VERDICT_NEED_CODE, 0), verdictNeedCode, ""},
		"no verdict":      {says(0, pb.Access_VERDICT_ALLOW), verdictDeny, ""},
		"unknown verdict": {says(99, pb.Access_VERDICT_ALLOW), verdictDeny, ""},
		"full disk":       {fakeDaemon{err: status.Error(codes.Unavailable, "")}, verdictOutage, ""},
		"rate limit":      {fakeDaemon{err: status.Error(codes.ResourceExhausted, "")}, verdictBroken, ""},
		"crash":           {fakeDaemon{err: status.Error(codes.Internal, "")}, verdictBroken, ""},
	} {
		t.Run(name, func(t *testing.T) {
			listener, connect := listen(t)
			server := grpc.NewServer()
			defer server.Stop()
			pb.RegisterPamServiceServer(server, c.daemon)
			go func() { _ = server.Serve(listener) }()
			wantVerdict(t, serve(request("success", "60000"), connect), c.verdict, c.access)
		})
	}
}

func TestOnlyWhatACallerCannotCauseIsAnOutage(t *testing.T) {
	for cause, verdict := range map[syscall.Errno]string{
		syscall.ENOENT: verdictOutage, syscall.ECONNREFUSED: verdictOutage, syscall.EAGAIN: verdictOutage,
		syscall.EMFILE: verdictBroken, syscall.ENOMEM: verdictBroken, syscall.EACCES: verdictBroken,
	} {
		connect := func(context.Context) (net.Conn, error) { return nil, &net.OpError{Op: "dial", Err: cause} }
		wantVerdict(t, serve(request("success", "100"), connect), verdict, "")
	}
}

func TestASilentDaemonIsAnOutage(t *testing.T) {
	_, connect := listen(t)
	wantVerdict(t, serve(request("success", "100"), connect), verdictOutage, "")
}

func TestOnlyADaemonThatGreetsGetsTheLongWait(t *testing.T) {
	const aDay = "86400000"
	t.Run("frozen", func(t *testing.T) {
		t.Parallel()
		_, connect := listen(t)
		wantVerdict(t, serve(request("success", aDay), connect), verdictOutage, "")
	})
	t.Run("busy", func(t *testing.T) {
		t.Parallel()
		listener, connect := listen(t)
		server := grpc.NewServer()
		defer server.Stop()
		pb.RegisterPamServiceServer(server, fakeDaemon{answer: &pb.AuthenticateResponse{}, delay: longestWaitForGreeting + time.Second})
		go func() { _ = server.Serve(listener) }()
		wantVerdict(t, serve(request("success", aDay), connect), verdictDeny, "")
	})
}

func TestANonsenseRequestIsNoOutage(t *testing.T) {
	_, connect := listen(t)
	wantVerdict(t, serve(request("dance", "100"), connect), verdictBroken, "")
	wantVerdict(t, serve(request("success", "soon"), connect), verdictBroken, "")
}

func TestTheWorkersOwnSlownessIsNoOutage(t *testing.T) {
	wantPatience := func(t *testing.T, pipe net.Conn) {
		ctx, stop := context.WithTimeout(t.Context(), 6*tick)
		defer stop()
		ourMove := func() bool { return hasUnread(pipe) || hasWork() }
		cancelWhenKeptWaiting(ctx, func() { t.Error("it gave up on the daemon") }, ourMove, func() bool { return true }, tick)
	}
	t.Run("an answer lies unread", func(t *testing.T) {
		listener, connect := listen(t)
		pipe, _ := connect(t.Context())
		daemon, _ := listener.Accept()
		if _, err := daemon.Write([]byte("answer")); err != nil {
			t.Fatal(err)
		}
		wantPatience(t, pipe)
	})
	t.Run("work is left to do", func(t *testing.T) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		go func() {
			for t.Context().Err() == nil {
				_ = time.Now()
			}
		}()
		wantPatience(t, nil)
	})
}
